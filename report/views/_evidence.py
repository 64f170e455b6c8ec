"""The reasons for a verdict, in words."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from string import Formatter
from typing import Any

from ...analysis.prover import Reason
from ...dsl.ir import arranged, nodes, print_expression
from ._proof_words import failure_text, proof_brief

EVERYWHERE = "for all admitted values"
_NOUNS = {"endemic": "endemic state", "equilibria": "steady state", "cycles": "cycle"}
_THEOREMS = {
    "dfe": "the global stability of the dfe",
    "endemic": "the global stability of the endemic state",
    "persistent": "persistence",
}
_WIDEST_SIDE, _WIDEST_EXPRESSION = 24, 60


def evidence(reasons: Iterable[Reason]) -> str:
    return "; ".join(dict.fromkeys(clause for reason in reasons for clause in _clauses(reason)))


def _clauses(reason: Reason) -> list[str]:
    if reason.kind == "sides":
        return _sides(**reason.values)
    sentence = _SENTENCES[reason.kind]
    return [sentence(**reason.values) if callable(sentence) else _Fields().format(sentence, **reason.values)]


class _Fields(Formatter):
    """Also writes reasons, and the formats that `_FORMATS` names."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in _FORMATS:
            return _FORMATS[format_spec](value)
        if isinstance(value, Reason | tuple):
            return evidence([value] if isinstance(value, Reason) else value)
        return format(value, format_spec)


def _clause(sentence: object) -> str:
    """A sentence made fit to follow a colon."""
    text = str(sentence).rstrip(".")
    return text[:1].lower() + text[1:] if text[1:2].islower() or text.startswith("A ") else text


def _few(items: Sequence[str]) -> str:
    return ", ".join(items if len(items) <= 6 else [*items[:4], "..."])


def _state(state: Mapping[str, float]) -> str:
    return f"({_few([f'{name} = {value:.6g}' for name, value in state.items()])})"


def _spectrum(eigenvalues: Iterable[complex], digits: int = 6) -> str:
    upper = (value for value in eigenvalues if value.imag >= 0)
    return _few([f"{x.real + 0.0:.{digits}g}" + (f" ± {x.imag:.{digits}g}i" if x.imag else "") for x in upper])


def _cycles(cycles: Sequence[Any]) -> str:
    kinds = [f"{'' if cycle.stable else 'un'}stable, period {cycle.period:.6g}" for cycle in cycles[:4]]
    return f" ({'; '.join(kinds)})" if kinds else ""


def _expression(node: Any) -> str:
    text = print_expression(node)
    return text if len(text) <= _WIDEST_EXPRESSION else f"{text[: _WIDEST_EXPRESSION - 3]}..."


def _formula(expression: Any) -> str:
    return _expression(arranged(expression))


def _sides(node: Any, values: tuple[float, float], difference: float) -> list[str]:
    """What each side of a comparison comes to, with enough digits to tell the two apart."""
    digits = next((n for n in range(6, 18) if difference and f"{values[0]:.{n}g}" != f"{values[1]:.{n}g}"), 6)
    clauses = []
    for side, written, value in zip(("left", "right"), node.operands, values, strict=True):
        unsigned = written.args[-1] if written.is_Mul and written.args[:-1] == (-1,) else written
        if not isinstance(unsigned, nodes.Written) and not unsigned.is_Rational:
            text, number = print_expression(written), f"{value + 0.0:.{digits}g}"
            clauses.append(f"{text} = {number}" if len(text) <= _WIDEST_SIDE else f"the {side} side is {number}")
    clauses = clauses or [f"{values[0]:.{digits}g} against {values[1]:.{digits}g}"]
    return [*clauses, f"they differ by {abs(difference):.3g}"] if difference and values[0] == values[1] else clauses


def _count_found(subject: str, number: int, cycles: Sequence[Any] = ()) -> str:
    found = f"{number or 'no'} {_NOUNS[subject]}{'s' * (number > 1)}{_cycles(cycles)}"
    return f"a seeded search found {found}, and may have missed some"


def _searched(passed: int, failed: int, seed: int, unproved: Reason) -> str:
    tried = f"{passed} set{'s' * (passed > 1)} of values (seed {seed})"
    skipped = f", and {failed} more were inconclusive" if failed else ""
    return f"no counterexample in {tried}{skipped}; not proved: {evidence([unproved])}"


def _non_hyperbolic(point: Any) -> str:
    kind = "on a continuum" if point.continuum else point.type
    if not point.eigenvalues:
        return f"the equilibrium is {kind}, so no eigenvalues decide its stability"
    return f"the equilibrium is {kind}, so its eigenvalues {_spectrum(point.eigenvalues)} do not decide its stability"


_FORMATS: dict[str, Callable[[Any], str]] = {
    "clause": _clause,
    "state": _state,
    "spectrum": _spectrum,
    "cycles": _cycles,
    "expression": _expression,
    "formula": _formula,
}
_SENTENCES: dict[str, str | Callable[..., str]] = {
    # A claim as a whole
    "everywhere": EVERYWHERE,
    "wherever_R0": "wherever R0 has a meaning",
    "never_exists": "the state that it names never exists",
    "never_met": "no values meet its `when`",
    "maybe_vacuous": "it is true wherever its `when` is met, but no values were found that meet it",
    "unconfirmed": "z3 finds it false with {flags}, which the numerical check did not confirm",
    "doubt": "no counterexample, but with {flags}: {why}",
    "unverified": "it seems false with {flags}: {why}",
    "applies_nowhere": (
        "not proved ({unproved}), and a seeded search found no values to which it applies; at the first, {why}"
    ),
    "searched": _searched,
    "unproved": "not proved: {why}",
    "irrational": "the exact values are irrational",
    "free_default": "{name} is a parameter, so it may differ from its default (a `let` cannot)",
    "before_events": "the model is taken as it is before any event",
    "depends_on_time": "the model depends on time, so it has no equilibria and no R0",
    "no_infected": "the spec names no infected compartments; add a line such as `infected I`",
    "obstacle": "{cause:clause}",
    "certificate": lambda proof: proof_brief(proof),
    "by_force": "by the equations in the force of infection",
    "corollary": lambda goal, proof: f"from {_THEOREMS[goal]}, {proof_brief(proof)}",
    # Why there is no proof
    "hypothesis": lambda failure: failure_text(failure),
    "no_certificate_in_time": "the search for a certificate passed its limit of time or memory",
    "z3_limit": "z3 reached its limit",
    "beyond_algebra": "algebra alone does not settle it",
    "out_of_time": "the prover passed its limit of time or memory",
    "too_large": "the model is too large",
    "model_branches": "the model has too many branches",
    "claim_branches": "it has too many branches",
    "too_many_cases": "it splits into too many cases",
    "too_many_solutions": "its equations split into too many cases",
    "too_many_parameters": "it has too many parameters",
    "too_many_unknowns": "it has too many unknowns",
    "too_many_terms": "its polynomials grow too large",
    "too_high_a_degree": "its polynomials have too high a degree",
    "changing_structure": "the model's structure changes with its values",
    "infected_eliminated": "an infected compartment has no equation of its own",
    "unknown_infections": "the new infections are not known",
    "meeting_jumps": "the rates jump on several surfaces, along which a run may come to rest",
    "accumulator": "a compartment that only accumulates has no formula",
    "no_formula": "{name} has no formula",
    "not_algebraic": "{name} is not algebraic",
    "constant_near_zero": "a constant cannot be told from 0",
    "negative_base": "the base of a power may be negative",
    # Whether it applies at one set of values
    "not_met": "its `when` is not met: {why}",
    "maybe_met": "it is not certain that its `when` is met: {why}",
    "dies_out": "the population dies out",
    "restless_dfe": "the disease-free state is no equilibrium",
    "no_endemic": "there is no endemic state",
    "no_endemic_found": "a numerical search found no endemic state",
    "missed_endemic": "a numerical search may have missed an endemic state",
    "one_member": "only one member of a continuum of endemic states was checked",
    "at_state": "at {state:state}, {why}",
    # Values and counts
    "tie": "the two sides agree as far as they could be computed",
    "inner_tie": "`{node:expression}` hangs on two numbers that agree as far as they could be computed",
    "floats": "this rests on floating-point numbers that could not be verified",
    "decided": "exact algebra decides it",
    "no_value": "`{node:expression}` has no value",
    "no_single_value": "{name} has no single value here",
    "two_R0": "two ways to compute R0 disagree: {one:.8g} and {other:.8g}",
    "count": "count({subject}) = {number}",
    "count_found": _count_found,
    "count_infinite": "count({subject}) is infinite: they form a continuum",
    "continuum_found": "a seeded search found what seems a continuum, which would make count({subject}) infinite",
    "count_scanned": "a Poincaré scan of the plane gives count(cycles) = {number}{cycles:cycles}",
    "no_room_for_cycles": "a cycle needs two compartments that are free to move",
    "search_out_of_time": "the search for {sought} passed its time limit",
    # Equilibria and their stability
    "equilibrium_at": "there is one at {point.state:state}",
    "at_rest": "every rate is 0 there",
    "moving": "{name}' = {rate:.3g} there",
    "nearest": "the nearest equilibrium is {point.state:state}",
    "no_equilibrium": "there is no equilibrium",
    "equilibrium_not_found": "no such equilibrium was found, but the list is not known to be complete",
    "keeps_growing": "a compartment that it names keeps growing",
    "eigenvalues": "eigenvalues {point.eigenvalues:spectrum}",
    "all_eigenvalues": lambda point: f"the eigenvalues are {_spectrum(point.eigenvalues, 9)}",
    "explosive": "an empty compartment grows faster than any exponential, since it feeds itself by a power below 1",
    "no_jacobian": "the rates have no single Jacobian at this equilibrium",
    "non_hyperbolic": _non_hyperbolic,
    "unstable": "it is unstable, with eigenvalues {point.eigenvalues:spectrum}",
    "on_continuum": "it lies on a continuum of equilibria",
    "stable_rival": "the {point.kind} state {point.state:state} is stable too",
    "resting_rival": "a run from the {point.kind} state {point.state:state} stays there",
    "attracting_saddle": "some runs from starts with no compartment empty end at the saddle {point.state:state}",
    "rival_cycle": lambda cycle: (
        f"there is {'a ' if cycle.stable else 'an un'}stable cycle of period {cycle.period:.6g}"
    ),
    "runs_arrive": "no other attractor was found, and runs from {starts} seeded starts reach it",
    "runs_stray": "no other attractor was found, but not every run was seen to reach it",
    "stays_away": "the run from this start stays away from it",
    # Regions, bounds and persistence
    "points_out": lambda margin, rate, start: f"`{_formula(margin)}` is 0 there, and falls at the rate {-rate:.6g}",
    "run_leaves": "the run from there is outside at t = {time:.3g}",
    "runs_stay": "the field points out at no point tried, and runs from {starts} starts stay inside",
    "no_start_inside": "no start was found within the region",
    "keeps_rising": "from there `{form:formula}` rises without bound",
    "seems_unbounded": "from there {name} grew for as long as the run was followed",
    "runs_bounded": "runs from {starts} starts stay bounded",
    "ends_without": (
        "some runs from starts with no compartment empty end at {point.state:state}, "
        "where `{quantity:formula}` is not positive"
    ),
    "drains": "`{form:formula}` falls in proportion to `{quantity:formula}`, which so cannot stay above a bound",
    "collapses": "the run enters `{cone:formula}`, which no run leaves, and where `{quantity:formula}` decays to 0",
    "seems_to_vanish": "from there `{quantity:formula}` was gone when the run was no longer followed",
    "runs_persist": "it stays positive in runs from {starts} seeded starts",
    # Bifurcations
    "direction": "the bifurcation at {threshold.parameter} = {threshold.value:.6g} is {threshold.direction}",
    "no_hopf": "no Hopf point was found for {name} from {low:.3g} to {high:.3g}",
    "hopf": "the Hopf point, at {name} = {value:.6g},",
    "nearest_hopf": "the nearest Hopf point, at {name} = {value:.6g},",
    "degenerate_hopf": "{place} is degenerate: its first Lyapunov coefficient cannot be told from 0",
    "hopf_direction": "{place} is {point.direction} (l1 = {point.l1:.3g})",
}
