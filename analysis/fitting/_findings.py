"""What a fit has to say beside its numbers, as data. report/views/_fit_notes.py has the sentence for each kind."""

from enum import Enum, auto


class Kind(Enum):
    # Why the fit did not converge.
    MODEL_FAILS = auto()
    STILL_FALLING = auto()
    BEATEN = auto()
    WORSE_THAN_CONSTANT = auto()
    # Why a value is not identified.
    NO_EFFECT = auto()
    CONFOUNDED = auto()
    TOO_FEW = auto()
    PROFILE_FAILS = auto()
    FLAT_PROFILE = auto()
    LOWER_BOUND = auto()
    UPPER_BOUND = auto()
    # The estimates.
    UNIDENTIFIED = auto()
    AT_END = auto()
    REACHES_END = auto()
    RIVAL = auto()
    OTHER_SIGN = auto()
    RUN_IN_DOUBT = auto()
    # How the data were read.
    DATES = auto()
    FIRST_ROW = auto()
    BEYOND = auto()
    REPLICATES = auto()
    REPLICATED_COUNTS = auto()
    GAP = auto()
    GAPS = auto()
    NEGATIVE = auto()
    OUTLIER = auto()
    TIME_UNIT = auto()
    # A column that does not hold what it is matched to.
    COUNTS_FOR_SHARES = auto()
    SHARES_FOR_COUNTS = auto()
    TOO_MANY = auto()
    CUMULATIVE = auto()
    NOT_CUMULATIVE = auto()
    # The residuals.
    EXACT = auto()
    CONSTANT_BETTER = auto()
    OVERDISPERSED = auto()
    UNEQUAL_COLUMNS = auto()
    FRACTIONS = auto()
    IMPOSSIBLE_COUNTS = auto()
    AUTOCORRELATED = auto()
    HETEROSCEDASTIC = auto()
    # The posterior and the bands.
    UNMIXED = auto()
    UNMIXED_BANDS = auto()
    BANDS_UNIDENTIFIED = auto()
    DEFAULT_PRIORS = auto()
    UNUSED_PRIORS = auto()
    PRIORS_IGNORED = auto()
    UNDEFINED = auto()
    # R0.
    R0_UNCONVERGED = auto()
    R0_UNIDENTIFIED = auto()
    R0_CHANGES = auto()
    R0_INITIAL = auto()
    R0_NOTE = auto()
    # A sentence that a pickle holds.
    STORED = auto()


class Finding:
    def __init__(self, kind: Kind, **facts: object) -> None:
        self.kind, self.facts = kind, facts
