"""A posterior as a table and as figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import _terminal as terminal

if TYPE_CHECKING:
    from markupsafe import Markup
    from matplotlib.axes import Axes

    from ...analysis.fitting import Posterior


def between(low: float, high: float) -> str:
    """With digits enough to tell the ends apart."""
    digits = next((n for n in range(4, 10) if high - low > 10 ** (2 - n) * abs(high)), 10 if high > low else 4)
    return f"{terminal.number(low, digits)} to {terminal.number(high, digits)}"


def table(posterior: "Posterior") -> tuple[Sequence[str], list[Sequence[str]]]:
    """The header and the rows. Chains that have not mixed show only how far they are from it."""
    checks = {name: (f"{each.ess:.0f}", f"{each.rhat:.3f}") for name, each in posterior.items()}
    if not posterior.mixed:
        return ("", "ESS", "R-hat", ""), [
            (name, *checks[name], "not mixed" * (name in posterior.unmixed)) for name in checks
        ]
    return ("", "mean", "sd", f"{100 * posterior.level:g}% credible interval", "ESS", "R-hat"), [
        (name, terminal.number(each.mean, 5), terminal.number(each.sd, 3), between(*each.interval), *checks[name])
        for name, each in posterior.items()
        if each.interval
    ]


def method(posterior: "Posterior") -> str:
    priors = [f"{name} ~ {prior}" for name, prior in posterior.priors.items()]
    listed = ", ".join(priors[:8]) + f", and {len(priors) - 8} more" * (len(priors) > 8)
    chains = len(next(iter(posterior.traces.values())))
    return f"Posterior: {len(posterior.draws['draw'])} draws from {chains} chains of ensemble MCMC. Priors: {listed}."


def name(text: str) -> "Markup":
    from . import _html as h

    return h.tag("code", text) if "(" in text else h.name(text)


def text(posterior: "Posterior") -> str:
    header, rows = table(posterior)
    return f"{terminal.table(rows, header, 'lrrlrr')}\n{terminal.paragraph(method(posterior), 0, 2)}"


def html(posterior: "Posterior") -> str:
    from . import _html as h

    header, rows = table(posterior)
    return h.fragment(h.table(header, [(name(first), *cells) for first, *cells in rows]), h.note(method(posterior)))


def plot(posterior: "Posterior", kind: str, names: Sequence[str] | None) -> "Axes":
    from ..figures import draw_posterior

    return draw_posterior(posterior, kind, names)
