"""The sentences of a fit: its notes, its reasons and its method."""

from datetime import datetime

from ...analysis.fitting import Finding, Kind

_TESTS = {
    "least-squares": "an F test, for independent normal errors of one size",
    "poisson": "a likelihood-ratio test, for independent Poisson counts",
    "negative-binomial": "a likelihood-ratio test with Student's correction, for independent counts",
}
_OVER_A_GAP = (
    "The count at {after} is taken to cover all of it, a time of {length:g} where the usual is {usual:g}. "
    "If rows are absent, add them with empty cells."
)
_SENTENCES = {
    Kind.MODEL_FAILS: "the way down leads to values at which the model fails: {failure}",
    Kind.STILL_FALLING: "the loss was still falling when the limit on steps was reached",
    Kind.BEATEN: "a better fit lies further off",
    Kind.WORSE_THAN_CONSTANT: "a constant would follow the data better than any values that were found",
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
    Kind.RUN_IN_DOUBT: "At the estimates, {doubt}",
    Kind.DATES: "Times are days, and {origin} is the model's start. --origin (origin= in Python) moves it.",
    Kind.FIRST_ROW: "The first row of {column} is left out: it lies at the model's start, with no time to count over.",
    Kind.BEYOND: "The data run to t = {last:.10g} ({place}), beyond the model's time, {start:g} to {end:g}. Check that "
    "they count from its start and in its unit.",
    Kind.REPLICATES: "{column} has repeated times ({repeats} of them), which no other column tells apart. They are "
    "fitted as replicates: independent measurements of the same value.",
    Kind.REPLICATED_COUNTS: "{column} has repeated times ({repeats} of them), which no other column tells apart. They "
    "are fitted as replicates: each is the whole count since the time before. If they are parts of it, add them up "
    "first.",
    Kind.GAP: "{column} has a gap between {before} and {after}. " + _OVER_A_GAP,
    Kind.GAPS: "{column} has {count} gaps, the first between {before} and {after}. " + _OVER_A_GAP,
    Kind.NEGATIVE: "{column} is negative ({value:g} at {place}), which the model never is. It is fitted as it stands; "
    "if it is a correction, or a code for a missing count, empty the cell.",
    Kind.OUTLIER: "{column} is {value:g} at {place}, far above the rows beside it, and makes most of the loss. If it "
    "is a backlog, a slip or a code for a missing count, empty the cell.",
    Kind.TIME_UNIT: "The numbers in {column} are taken as they stand, in the unit of the model's rates. If those are "
    "per day, give the times in days.",
    Kind.COUNTS_FOR_SHARES: "{column} reaches {largest:g}, but the compartments add up to {population:g} at the start. "
    "If the model is in proportions and the data are counts, match the population's size times {quantity}.",
    Kind.TOO_MANY: "{column} reaches {largest:g}, more than the model's whole population at the start, {population:g}. "
    "Check the population's size and the units.",
    Kind.SHARES_FOR_COUNTS: "{column} lies between 0 and 1, but the compartments add up to {population:g} at the "
    "start. If the data are proportions, match {quantity} divided by the population's size.",
    Kind.CUMULATIVE: "{column} never falls, so it may be cumulative, which {quantity} is not. If it is a running "
    "total, fit its differences, or match a compartment that only accumulates.",
    Kind.NOT_CUMULATIVE: "{column} falls, but the fitted {quantity} does not. If {quantity} is cumulative and the data "
    "are new cases, match a flow or incidence({quantity}).",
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
    Kind.UNMIXED: "The chains have not mixed in {names}, so there is no posterior to report. It may have separate "
    "modes, or a ridge or a plateau that the data do not bound: look at the traces and pairs, then give narrower "
    "priors or free fewer values.",
    Kind.UNMIXED_BANDS: "There is no forecast or band: the values of {names} that suit the data could not be sampled. "
    "Free fewer values, or give them priors and use --bayes.",
    Kind.BANDS_UNIDENTIFIED: "The data do not determine {names}, so the bands rest on wide default limits. To set your "
    "own, give priors and use --bayes.",
    Kind.DEFAULT_PRIORS: "Default priors were used: {priors}. A block `priors {{ ... }}` in the spec sets others.",
    Kind.UNUSED_PRIORS: "These priors play no part, as their values are not estimated in this fit: {names}.",
    Kind.PRIORS_IGNORED: "The spec's priors play no part without --bayes (bayes=True in Python).",
    Kind.UNDEFINED: "{name} is left out: it has no value, or the model fails, for {share:.1%} of the draws.",
    Kind.R0_UNCONVERGED: "the fit did not converge",
    Kind.R0_UNIDENTIFIED: "the data do not identify it",
    Kind.R0_INITIAL: "in the initial population; it falls even without infection, as the susceptible run out",
    Kind.R0_NOTE: "R0: {text}.",
    Kind.R0_CHANGES: "at the start, before any event or change in time",
    Kind.STORED: "{text}",
}


def method(loss: str) -> str:
    return f"profile likelihood with {_TESTS[loss]}; for R0, the delta method on its logarithm"


def worded(finding: Finding) -> str:
    return _SENTENCES[finding.kind].format_map({key: _shown(fact) for key, fact in finding.facts.items()})


def not_converged(trouble: Finding) -> str:
    advice = "Try more starts, other starting values or fewer free ones."
    if trouble.kind is Kind.WORSE_THAN_CONSTANT:
        advice = "Check the match, the units of the data and of time, the ranges, and the values that are not free."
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
