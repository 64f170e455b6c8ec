"""The tolerances that the curves of equilibria share. Those of the predictor and corrector are in `StepControl`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """Each is a share of the unknowns' own scales, or of the largest entry of an equilibrated matrix."""

    rounding: float = 1e-13
    """What dense linear algebra loses: a smaller singular value or real part is 0."""
    zero: float = 1e-11
    """A state that is solved for to the corrector's tolerance, and is smaller than this, is 0."""
    negligible: float = 1e-9
    """A smaller component of a unit tangent or an eigenvector is 0."""
    beyond: float = 1e-9
    """From a located edge, a step this long is surely across it."""
    margin: float = 1e-8
    """A curve keeps this far from a state's bound, where another may cross it, and a seed from a switch."""
    on_curve: float = 1e-7
    """Two solutions of regular equations that are this near are one."""
    located: float = 1e-6
    """The error allowed in a special point or an end, where the equations are nearly singular."""
    difference: float = 1e-5
    """The step of a central difference: the cube root of the rounding error."""
    singular: float = 1e-4
    """Within this of a point where curves meet, a state has half its digits and an eigenvalue's sign means nothing."""
    first_step: float = 1e-3
    """Away from a switch or a branch point: clear of `singular`, and too short to pass another point."""
    nearby: float = 1e-2
    """A point farther from a step's cubic is not on that step."""


TOL = Tolerances()
