"""The report's bifurcation diagram, and the choice of its parameter."""

import sympy
from markupsafe import Markup

from ...analysis.bifurcation import bifurcate, surveyed_span
from ...analysis.continuation import Spans
from ...analysis.core import Case, NoAnswer, OutOfTime, names_read, within
from ...analysis.steady import Threshold
from ...common import EpiError, doing
from ...dsl import ir
from ...dsl.ir import nodes
from ..figures import draw_peaks
from ..views import diagram_html
from ..views import markup as h
from ._parts import FailedError, figure, guarded, new_axes

_MOST_CANDIDATES = 8
_MOST_SURVEYED_STATES = 12
_MOST_STATES = 300  # of a diagram that nobody asked for: each of its points needs all eigenvalues
_SECONDS_A_CANDIDATE = 10
_SECONDS = 90
_WITHOUT_INFECTION = ("disease-free", "extinct")
_BRINGS_TO_ONE = "it brings R0 to 1"

Span = tuple[float, float]


def section(case: Case, vary: Spans | None, threshold: Threshold) -> Markup:
    choice = Markup()
    if not vary and len(case.y0) > _MOST_STATES:
        raise NoAnswer(f"With {len(case.y0)} states it can take minutes, so it is drawn only for `--vary`.")
    if not vary:
        name, span, reason = choose(case, threshold)
        vary = {name: span}
        choice = h.tag("p", h.name(name), h.prose(f" was chosen because {reason}. `--vary` chooses another."))
    doing(f"bifurcation diagram: {' and '.join(vary)}")
    try:
        return choice + within(_SECONDS, _drawn, case, vary)
    except OutOfTime:
        flags = " ".join(f"--vary {name}={low:g}:{high:g}" for name, (low, high) in vary.items())
        raise FailedError(f"It passed its limit of {_SECONDS} s. `epi bifurcate {flags}` has no limit.") from None


def choose(case: Case, threshold: Threshold) -> tuple[str, Span, str]:
    """The parameter that shows the most kinds of special point, its range, and the reason for it in words."""
    candidates = _candidates(case, threshold.parameter)
    if not candidates:
        raise NoAnswer("The rates read no parameter, so there is nothing to vary.")
    first = _BRINGS_TO_ONE if candidates[0] == threshold.parameter else "it is the first that the rates read"
    if case.reads_time or any(event.period for event in case.model.events):
        if name := _forcing_strength(case, candidates):
            low, high = _plain_span(case, name, threshold)
            return name, (min(low, 0), max(high, 0)), "the rates stop depending on time where it is 0"
        return candidates[0], _plain_span(case, candidates[0], threshold), first
    found = {}
    for name in candidates[: _MOST_CANDIDATES * (len(case.y0) <= _MOST_SURVEYED_STATES)]:
        doing(f"bifurcation diagram: trying {name}")
        try:
            found[name] = within(_SECONDS_A_CANDIDATE, _survey, case, name)
        except OutOfTime:
            break
        except EpiError:
            continue
    if not found:
        return candidates[0], _plain_span(case, candidates[0], threshold), first
    name = max(found, key=lambda name: found[name][1])
    span, kinds = found[name]
    if name == threshold.parameter:
        return name, span, _BRINGS_TO_ONE
    if kinds:
        return name, span, f"it shows the most kinds of special point, of the {len(found)} parameters tried"
    return name, span, f"none of the {len(found)} parameters tried shows a special point, and it comes first"


def _plain_span(case: Case, name: str, threshold: Threshold) -> Span:
    """Around the parameter's value and its threshold, for a model that is forced, or too large to survey."""
    marks = [case.values[name], *([threshold.value] if name == threshold.parameter and threshold.value else [])]
    low, high = case.range_of(name)
    start, end = min(marks) - abs(min(marks)) / 2, max(marks) + (abs(max(marks)) / 2 or 1)
    return max(float(f"{start:.2g}"), low), min(float(f"{end:.2g}"), high)


def _candidates(case: Case, threshold: str | None) -> list[str]:
    """The parameters that the rates read: first the threshold's, then those that claims are about."""
    model = case.model
    read = names_read(model, [flow.rate for flow in model.flows] + [equation.value for equation in model.equations])
    read |= {symbol.name for each in model.parameters if each.name in read for symbol in _default_reads(each)}
    queries = (query for claim in model.claims for query in claim.condition.atoms(nodes.Query))
    claimed = sorted(query.operands[0].name for query in queries if query.name in ("supercritical", "backward"))
    names = [name for name in case.compiled.parameters if name.partition("[")[0] in read]
    names.sort(key=lambda name: (name not in claimed, "[" in name))
    return list(dict.fromkeys(filter(None, [threshold, *names])))


def _default_reads(parameter: ir.Quantity) -> set[sympy.Symbol]:
    return set() if isinstance(parameter.value, tuple) else parameter.value.atoms(sympy.Symbol)


def _forcing_strength(case: Case, candidates: list[str]) -> str | None:
    """A parameter that switches the forcing off and leaves the other parameters at work."""
    if not case.small or not case.reads_time:
        return None
    terms = {}
    for symbol in case.flat.parameters:
        if symbol.name in candidates and not case.with_values({symbol.name: 0}).reads_time:
            rates = [rate.xreplace({symbol: 0}) for rate in case.flat.rhs]
            if not any(rate.has(sympy.zoo, sympy.nan) for rate in rates):
                terms[symbol.name] = sum(rate.count_ops() for rate in rates)
    return max(terms, key=terms.__getitem__, default=None)


def _survey(case: Case, name: str) -> tuple[Span, int]:
    span, points = surveyed_span(case, name)
    return span, len({point.type for point in points})


def _drawn(case: Case, vary: Spans) -> Markup:
    diagram = bifurcate(case, vary)
    names, table = " and ".join(vary), Markup(diagram_html(diagram))
    if len(vary) == 1 and len(case.infected) and all(each.kind in _WITHOUT_INFECTION for each in diagram.branches):
        ((name, span),) = vary.items()
        caption = (
            "No branch with infection was found in this range. The figure shows instead how high an outbreak peaks."
        )
        return (
            guarded("The figure", lambda: figure(draw_peaks(case, name, span, new_axes()), f"Peak by {name}", caption))
            + table
        )
    if not diagram.branches:
        return table
    ax = diagram.plot(new_axes(3.5))
    ax.set_title("", loc="left")
    return figure(ax, f"Bifurcation diagram in {names}") + table
