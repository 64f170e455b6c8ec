"""The base classes of everything that epi reports to a user. Imports nothing heavy."""


class EpiError(Exception):
    """The spec, the data or the computation is at fault. The message names place, cause and remedy."""


class UsageError(EpiError, ValueError):
    """An argument is wrong: an unknown name, a value out of range, an array of the wrong length."""


class EpiWarning(UserWarning):
    """The work went on, but the result deserves a second look."""
