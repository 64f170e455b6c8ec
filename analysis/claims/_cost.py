"""What must be computed to check a claim at one set of values."""

from enum import IntEnum

from ..prover import OF_RUNS, R0, Group, Statement, Test


class Cost(IntEnum):
    PARAMETERS = 0
    R0 = 1
    EQUILIBRIA = 2
    RUNS = 3
    CYCLES = 4


def cost_of(part: Statement | Group | Test) -> Cost:
    named = part.named if isinstance(part, Statement) else frozenset()
    states = Cost.EQUILIBRIA if "endemic" in named else Cost.R0 if named else Cost.PARAMETERS
    return max([states, *map(_of_test, part.tests)])


def _of_test(test: Test) -> Cost:
    names = {symbol.name for symbol in test.symbols}
    if test.name == "supercritical" or "count(cycles)" in names:
        return Cost.CYCLES
    if test.name in ("globally_stable", *OF_RUNS):
        return Cost.RUNS
    if not test.is_comparison or any(name.startswith(("dfe.", "endemic.", "count(")) for name in names):
        return Cost.EQUILIBRIA
    return Cost.R0 if R0.name in names else Cost.PARAMETERS
