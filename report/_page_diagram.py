"""The report's bifurcation diagram, and the choice of its parameter."""

from collections.abc import Mapping

import sympy
from markupsafe import Markup

from ..analysis._bifurcate import bifurcate, default_span
from ..analysis._budget import OutOfTime, within
from ..analysis._case import Case, NoAnswer
from ..analysis._dependence import names_read
from ..dsl import _ir as ir
from ..dsl import _nodes as nodes
from ..dsl._errors import EpiError
from . import _diagram_view
from . import _html as h
from ._page_parts import FailedError, figure, new_axes

Spans = Mapping[str, tuple[float, float]]

_MOST_CANDIDATES = 8
_SECONDS_A_CANDIDATE = 4
_SECONDS = 90


def section(case: Case, vary: Spans | None, threshold: str | None) -> Markup:
    """`threshold` is the parameter that brings R0 to 1, if there is one."""
    reason = None
    if not vary:
        vary, reason = choose(case, threshold)
    flags = " ".join(f"--vary {name}={low:g}:{high:g}" for name, (low, high) in vary.items())
    try:
        diagram = within(_SECONDS, _drawn, case, vary)
    except OutOfTime:
        raise FailedError(f"It passed its limit of {_SECONDS} s. `epi bifurcate` with {flags} has no limit.") from None
    choice = (
        [h.name(*vary), f" was chosen because {reason}. ", h.tag("code", "--vary"), " chooses another."]
        if reason
        else []
    )
    return h.join([h.tag("p", *choice) if choice else "", diagram])


def choose(case: Case, threshold: str | None) -> tuple[Spans, str]:
    """The parameter that shows the most kinds of special point, with its range. Ties go to the field's usual choice."""
    candidates = _candidates(case, threshold)
    if not candidates:
        raise NoAnswer("The rates read no parameter, so there is nothing to vary.")
    if case.reads_time or any(event.period for event in case.model.events):
        name = _forcing_strength(case, candidates)
        reason = "the rates stop depending on time where it is 0" if name else "it is the first that the rates read"
        name = name or candidates[0]
        low, high = default_span(case, name)
        return {name: (low, high)}, reason
    found, obstacle = [], None
    for name in candidates[: _MOST_CANDIDATES if case.small else 1]:
        try:
            found.append((name, *within(_SECONDS_A_CANDIDATE * (1 if found else 5), _survey, case, name)))
        except OutOfTime:
            break
        except EpiError as error:
            obstacle = obstacle or error
    if not found:
        raise obstacle or FailedError("Looking for a parameter to vary took too long. Name one with --vary NAME=LO:HI.")
    name, span, kinds = max(found, key=lambda each: each[2])
    if name == threshold:
        return {name: span}, "it brings R0 to 1"
    if kinds:
        return {name: span}, f"it shows the most kinds of special point, of the {len(found)} parameters tried"
    return {name: span}, f"none of the {len(found)} parameters tried shows a special point, and it comes first"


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


def _survey(case: Case, name: str) -> tuple[tuple[float, float], int]:
    span = default_span(case, name)
    points = bifurcate(case, {name: span}, cycles=False).points
    return span, len({point.type for point in points})


def _drawn(case: Case, vary: Spans) -> Markup:
    diagram = bifurcate(case, vary)
    if not diagram.branches:
        return Markup(_diagram_view.html(diagram))
    ax = _diagram_view.plot(diagram, new_axes(3.5))
    ax.set_title("", loc="left")
    return figure(ax, f"Bifurcation diagram in {' and '.join(vary)}") + Markup(_diagram_view.html(diagram))
