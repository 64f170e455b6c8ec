"""The tolerances that the work on cycles shares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """Amplitudes and gaps are in a chart's coordinates, where 1 is a factor e or the size of a compartment."""

    rtol: float = 1e-11
    """The solver's, on a cycle."""
    rough_rtol: float = 1e-7
    """The solver's, on runs that only make guesses."""
    rounding: float = 1e-14
    """A compartment this small beside its size is 0 at an equilibrium."""
    deepest_trough: float = 1e-100
    """A positive compartment keeps its relative accuracy down to this share of its size."""
    extinct: float = 1e-60
    """One that stays below this share of its size on a run is taken as 0."""
    dying: float = 1e-9
    """So is one below this that keeps falling, since it would never reach 0."""
    unbounded: float = 1e12
    """An orbit that passes this many times the size of its start has escaped."""
    flat: float = 1e-6
    """A smaller range is the error of a rough run, and no motion."""
    gap: float = 1e-5
    """Of its amplitude: two points of an orbit this near are one."""
    same_cycle: float = 1e-4
    """Of the period and of each range: two cycles this near are one."""
    smallest_amplitude: float = 1e-3
    """A smaller loop cannot be told from a slow spiral round a focus."""
    first_amplitude: float = 0.02
    """That of the first cycles on a branch from a Hopf point or a period doubling."""
    multiplier: float = 1e-7
    """The error of a multiplier: one this near to the unit circle may be on it."""
    double_multiplier: float = 1e-5
    """The same beside the trivial multiplier 1, where fewer digits are right."""
    real: float = 1e-9
    """A multiplier with a smaller imaginary part is real."""
    largest_exponent: float = 300.0
    """Logarithms of trial steps are cut here, so that the product of two exponentials is finite."""


TOL = Tolerances()
