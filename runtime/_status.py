"""How a run ended, in words. The statuses are those of codegen/solver/epi.h, in order."""

import warnings
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from ..common import EpiError, EpiWarning
from ._kernel import Outcome
from ._layout import Layout

Status = IntEnum(
    "Status",
    "DONE RUNNING INTERRUPTED NO_MEMORY BAD_VALUE BAD_RATE BLOW_UP STALLED "
    "TOO_MANY_STEPS CHATTER BAD_TRIGGER BAD_ASSIGNMENT EVENT_LOOP",
    start=0,
)


class Departures(NamedTuple):
    """How many runs of a sweep leave a compartment's range, and the first of them."""

    runs: int
    first: int
    outcome: Outcome

    def warn(self, layout: Layout, total: int) -> None:
        message = (
            f"{self.runs:,} of {total:,} runs leave a range. In run {self.first}, {departure(layout, self.outcome)}"
        )
        warnings.warn(message, RangeWarning, stacklevel=3)


def merged(parts: Mapping[int, Departures | None]) -> Departures | None:
    """`parts` maps the number of each part's first run to its departures."""
    found = [part._replace(first=start + part.first) for start, part in sorted(parts.items()) if part]
    return found[0]._replace(runs=sum(part.runs for part in found)) if found else None


class RangeWarning(EpiWarning):
    pass


class SolveError(EpiError):
    """A run could not go on. `time` is how far it came."""

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time


def report(layout: Layout, values: Sequence[float], *, warn: bool = True) -> None:
    """Raise if the run failed, and warn if it left a compartment's range."""
    outcome = Outcome(*values)
    if outcome.status:
        raise failure(layout, outcome)
    if warn and outcome.left >= 0:
        warnings.warn(departure(layout, outcome), RangeWarning, stacklevel=3)


def failure(layout: Layout, outcome: Outcome) -> SolveError:
    message = f"{layout.name} fails at t = {outcome.time:.7g}: {_cause(layout, outcome)}"
    if outcome.left >= 0:
        message += f" Before that, {_leaving(layout, outcome)}; if it had only fallen below atol, lower atol."
    return SolveError(message, outcome.time)


def departure(layout: Layout, outcome: Outcome) -> str:
    return (
        f"{_leaving(layout, outcome)}, and is not clamped. Make its outflows vanish with it, "
        "or give it a range such as `in (-inf, inf)`; if it had only fallen below atol, lower atol."
    )


def _leaving(layout: Layout, outcome: Outcome) -> str:
    block, name = layout.block_at("states", int(outcome.left))
    verb = "turns negative" if (block.low, block.high) == (0, float("inf")) else f"leaves its range {block.text}"
    return f"{name} {verb} at t = {outcome.left_time:.6g}"


def rate_text(layout: Layout, position: int) -> str:
    block, name = layout.block_at("rates", position)
    return f"{block.text}, for {name.removeprefix(block.name)}," if block.labels else block.text


def _cause(layout: Layout, outcome: Outcome) -> str:
    culprit, parameters = int(outcome.culprit), layout.sizes["parameters"]
    match Status(int(outcome.status)):
        case Status.BAD_VALUE if culprit < parameters:
            return f"the parameter {layout.block_at('parameters', culprit)[1]} is not a number. Check its value."
        case Status.BAD_VALUE:
            name = layout.block_at("states", culprit - parameters)[1]
            return f"the initial value of {name} is not a finite number. Check it, and the parameters that it reads."
        case Status.BAD_RATE:
            return (
                f"{rate_text(layout, culprit)} is not a finite real number. Look for a division by zero, or a root or "
                "logarithm of a negative number, and guard it, as in `x/N if N > 0 else 0`."
            )
        case Status.BLOW_UP:
            name = layout.block_at("states", culprit)[1]
            return f"{name} grows without bound (a blow-up). End the run earlier, or check the signs of its rates."
        case Status.STALLED:
            name = layout.block_at("states", culprit)[1]
            return f"the step size has shrunk to nothing. Look for a singularity in the rates of {name}."
        case Status.TOO_MANY_STEPS:
            return (
                f"it has taken {outcome.steps:,.0f} steps. Shorten the run or loosen the tolerances; "
                "if the model is stiff, use the method `auto` or `rosenbrock`."
            )
        case Status.CHATTER:
            return (
                f"the switch {layout.switches[culprit]} flips back and forth without end: the solution slides along "
                "it. Replace the jump by a steep ramp, such as `min(1, x/small)`."
            )
        case Status.BAD_TRIGGER:
            return (
                f"the event on line {layout.event_lines[culprit]} has a condition or time that is not a number, "
                "or a period that is not positive. Check the values that it reads."
            )
        case Status.BAD_ASSIGNMENT:
            line = layout.event_lines[culprit]
            return f"the event on line {line} assigns a value that is not a finite real number. Check its formulas."
        case Status.EVENT_LOOP:
            line = layout.event_lines[culprit]
            return f"events keep triggering each other, among them the one on line {line}. Break their circle."
        case Status.NO_MEMORY:
            return "there is not enough memory for the stiff method. Free some, or use a smaller model."
    return "it was interrupted."
