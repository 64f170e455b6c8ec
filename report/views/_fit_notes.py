"""The sentences of a fit: its notes, its reasons and its method."""

from datetime import datetime

from ...analysis.fitting import Finding, Kind

_TESTS = {
    "least-squares": "an F test, for independent normal errors of one size",
    "poisson": "a likelihood-ratio test, for independent Poisson counts",
    "negative-binomial": "a likelihood-ratio test with Student's correction, for independent counts",
}
_SENTENCES = {
    Kind.MODEL_FAILS: "the way down leads to values at which the model fails: {failure}",
    Kind.STILL_FALLING: "the loss was still falling when the limit on steps was reached",
    Kind.BEATEN: "a better fit lies further off",
    Kind.NO_EFFECT: "it has no effect on what is matched",
    Kind.CONFOUNDED: "a change of {partners} can make up for any change of it",
    Kind.TOO_FEW: "there are too few observations to tell how large their errors are",
    Kind.PROFILE_FAILS: "the model cannot be solved all the way to the end of its interval",
    Kind.FLAT_PROFILE: "every value that was tried, across its range, fits about as well",
    Kind.LOWER_BOUND: "the data say only that it is at least {low:.4g}",
    Kind.UPPER_BOUND: "the data say only that it is at most {high:.4g}",
    Kind.UNIDENTIFIED: "{name} is not identifiable: {reason}.",
    Kind.AT_END: "{name} lies at the end of its range, {end:g}.",
    Kind.REACHES_END: "The interval of {name} reaches the end of its range, {end:g}.",
    Kind.RIVAL: "Another optimum fits about as well: {values}. The intervals span both.",
    Kind.OTHER_SIGN: "The data ask for the other sign of {names}, and no range forbids it. If that makes no sense, "
    "declare one, as in `in [0, inf)`.",
    Kind.DATES: "Times are days, and {origin} is the model's start. --origin (origin= in Python) moves it.",
    Kind.FIRST_ROW: "The first row of {column} is left out: it lies at the model's start, with no time to count over.",
    Kind.EXACT: "The data are matched to the solver's accuracy, so the intervals show only that.",
    Kind.CONSTANT_BETTER: "A constant would follow {column} better. Check the model, the match and the time unit.",
    Kind.OVERDISPERSED: "The counts scatter {ratio:.1f} times as much as Poisson counts would, so the intervals are "
    "too narrow. Use the negative-binomial loss.",
    Kind.UNEQUAL_COLUMNS: "The columns' errors differ in size, but least squares weighs them alike: the largest column "
    "decides.",
    Kind.FRACTIONS: "{column} is not all whole numbers. The {loss} loss is for counts, not for rates.",
    Kind.IMPOSSIBLE_COUNTS: "{column} has counts where the model has none, which this loss holds impossible.",
    Kind.AUTOCORRELATED: "Successive residuals of {column} are alike (correlation {correlation:.2f}), so the intervals "
    "are too narrow. The model may miss a feature; if the data are running totals, fit their increments.",
    Kind.HETEROSCEDASTIC: "The errors of {column} grow with its size, which the intervals ignore. For counts, use the "
    "poisson or negative-binomial loss.",
    Kind.R0_UNCONVERGED: "the fit did not converge",
    Kind.R0_UNIDENTIFIED: "the data do not identify it",
    Kind.R0_CHANGES: "at the start, before any event or change in time",
    Kind.STORED: "{text}",
}


def method(loss: str) -> str:
    return f"profile likelihood with {_TESTS[loss]}; for R0, the delta method on its logarithm"


def worded(finding: Finding) -> str:
    return _SENTENCES[finding.kind].format_map({key: _shown(fact) for key, fact in finding.facts.items()})


def not_converged(trouble: Finding) -> str:
    advice = "Try more starts, other starting values or fewer free ones."
    return f"The fit did not converge: {worded(trouble).rstrip('.')}. {advice}"


def _shown(fact: object) -> object:
    match fact:
        case Finding():
            return worded(fact)
        case list():
            return ", ".join(fact)
        case dict():
            return ", ".join(f"{name} = {value:.4g}" for name, value in fact.items())
        case datetime():
            return fact.isoformat(" ").removesuffix(" 00:00:00")
    return fact
