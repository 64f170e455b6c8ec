"""The notes of a comparison and of sensitivity indices."""

from typing import TYPE_CHECKING, Any

from . import _terminal as terminal

if TYPE_CHECKING:
    from ...analysis.sampling import Finding

_MOST_NAMES, _MOST_FAILURES = 6, 3
_USE_SOBOL = "Sobol's indices (--method sobol) assume nothing of the kind."
_NOTES = {
    "no_scenarios": "The spec has no scenario to compare. Add one, such as `scenario milder {{ beta = 0.7*beta }}`.",
    "warning": "{lead}{text}",
    "set_over_scenario": "The value that was set for {names} replaces that of the scenario {scenario} too.",
    "scenario_reads_defaults": (
        "The scenario {scenario} computes {names} from the spec's defaults, and not from the values that were set."
    ),
    "scenario_over_draws": (
        "The scenario {scenario} gives {names} one value in all draws. To keep the uncertainty, write the change "
        "in terms of the old value, as in `beta = 0.6*beta`."
    ),
    "draws_failed": (
        "{count:,} of {of:,} draws fail in the scenario {scenario}, and are left out of all. The first: {reason}"
    ),
    "r0_transient": (
        "In {scenario}, the susceptible run out even without infection, and R0 is taken once they have. "
        "At the start it is {initial:.4g}."
    ),
    "r0_caveat": "{lead}{text}",
    "r0_at_start": "R0 is that of the values at the start, before any event; the series Rt follows the events.",
    "no_value": "{lead}{quantity} has no value in {count:,} of {of:,} runs{consequence}.",
    "runs_failed": (
        "{count:,} of {of:,} runs failed, all with {where[0]} from {where[1]:.4g} to {where[2]:.4g}. They are left "
        "out, so the indices describe only the rest of the ranges. {failures}"
    ),
    "constant": "{quantity} is the same in all runs, as far as the solver can tell, so it has no indices.",
    "not_monotone": (
        "{quantity} is not monotone in {names}{time}: it both rises and falls, so its PRCC misleads. " + _USE_SOBOL
    ),
    "poorly_explained": (
        "Monotone effects that add up explain only {share:.0%} of the variance of the ranks of {quantity}{time}, "
        "so its PRCC may mislead. " + _USE_SOBOL
    ),
    "below_tolerance": (
        "{quantity} ends below the solver's atol, {atol:g}, in many runs. If it comes from the compartments, their "
        "order there may be the solver's error; lower atol."
    ),
    "too_few": (
        "More runs are needed: an interval of {quantity} reaches {width:.2g} to each side. "
        "About {runs:,} (--runs {runs}) would bring that below {wanted:g}."
    ),
    "rounded_up": "The size of the sample is raised to {runs:,}, since Sobol points are balanced at powers of 2.",
    "varied_over_scenario": "{names} is varied, so the value that the scenario {scenario} gives it is not used.",
    "priors_fixed": "The prior of {names} is not used, since the scenario or a setting gives the value.",
}


def worded(finding: "Finding") -> str:
    facts: dict[str, Any] = dict(finding.facts)
    where = facts.get("scenarios") or ([facts["scenario"]] if "scenario" in facts else [])
    facts["lead"] = f"In {', '.join(where)}: " if where else ""
    facts["consequence"] = "" if where else ", which its indices leave out"
    facts["time"] = "" if facts.get("time") is None else f" at t = {terminal.number(facts['time'], 4)}"
    if names := facts.get("names"):
        facts["names"] = ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES} more" * (
            len(names) > _MOST_NAMES
        )
    if failures := facts.get("failures"):
        first, *others = failures[:_MOST_FAILURES]
        facts["failures"] = f"Run {first.run} ({terminal.assignments(first.values, 4)}): {first.reason}" + "".join(
            f" Run {each.run} has {terminal.assignments(each.values, 4)}." for each in others
        )
    return _NOTES[finding.kind].format(**facts)
