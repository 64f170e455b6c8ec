"""The CPU time that one spec's claims share, so that a few hard ones cannot make `verify` take minutes."""

import os

_WHOLE = 40.0  # seconds. Once they are spent, each step still gets its least


class Allowance:
    def __init__(self) -> None:
        self._start = cpu_time()

    def seconds(self, least: float, most: float) -> float:
        """For the next step: `most` at first, and less as the whole runs out."""
        return max(least, most * min(1.0, 1.25 * (1 - (cpu_time() - self._start) / _WHOLE)))


def cpu_time() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])
