"""How a run ended, in words. The statuses are those of codegen/solver/epi.h, in order."""

import warnings
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..common import EpiError, EpiWarning
from ._kernel import Outcome
from ._layout import Layout

Status = IntEnum(
    "Status",
    "DONE RUNNING INTERRUPTED NO_MEMORY BAD_VALUE BAD_RATE BLOW_UP STALLED "
    "TOO_MANY_STEPS CHATTER BAD_TRIGGER BAD_ASSIGNMENT EVENT_LOOP NOT_UNIQUE PILE_UP BAD_SLOPE BAD_SEED",
    start=0,
)
_LOST = (
    "from a trough that could not be followed, so what comes after may be far off. Give it a small inflow, "
    "or write its equation for its logarithm."
)


class Departures(NamedTuple):
    """How many runs of a sweep leave a compartment's range, and the first of them; how many lose a trough, or slide."""

    runs: int
    first: int
    outcome: Outcome
    lost: int = 0
    slid: int = 0

    def warn(self, layout: Layout, total: int) -> None:
        if self.runs:
            first = f"In run {self.first}, {departure(layout, self.outcome)}"
            warnings.warn(f"{self.runs:,} of {total:,} runs leave a range. {first}", RangeWarning, stacklevel=3)
        if self.lost:
            message = f"in {self.lost:,} of {total:,} runs a compartment grows back or is read {_LOST}"
            warnings.warn(message, RangeWarning, stacklevel=3)


def departures_in(outcomes: np.ndarray) -> Departures | None:
    """Of the runs that reached their end, given a row for each."""
    ended = Outcome(*outcomes.T)  # each field has an element for each run
    marks = ended.left >= 0, ended.lost >= 0, ended.slid == 1
    if not np.any(marks[0] | marks[1] | marks[2]):
        return None
    left, lost, slid = (np.flatnonzero((ended.status == 0) & mark) for mark in marks)
    if not len(left) + len(lost) + len(slid):
        return None
    first = int(left[0]) if len(left) else 0
    return Departures(len(left), first, Outcome(*outcomes[first]), len(lost), len(slid))


def merged(parts: Mapping[int, Departures | None]) -> Departures | None:
    """`parts` maps the number of each part's first run to its departures."""
    found = [part._replace(first=start + part.first) for start, part in sorted(parts.items()) if part]
    if not found:
        return None
    runs, lost, slid = map(sum, zip(*((part.runs, part.lost, part.slid) for part in found), strict=True))
    return next((part for part in found if part.runs), found[0])._replace(runs=runs, lost=lost, slid=slid)


class RangeWarning(EpiWarning):
    pass


class SolveError(EpiError):
    """A run could not go on. `time` is how far it came."""

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time


def report(layout: Layout, values: Sequence[float] | Outcome, *, warn: bool = True) -> None:
    """Raise if the run failed, and warn if it left a compartment's range or lost a trough."""
    outcome = Outcome(*values)
    if outcome.status:
        raise failure(layout, outcome)
    for message in doubts(layout, outcome) if warn else ():
        warnings.warn(message, RangeWarning, stacklevel=3)


def doubts(layout: Layout, outcome: Outcome) -> list[str]:
    found = [departure(layout, outcome)] if outcome.left >= 0 else []
    if outcome.lost >= 0:
        name = layout.block_at("states", int(outcome.lost))[1]
        when = f"about t = {outcome.lost_time:.6g}"
        what = f"by {when}, a let reads a compartment" if outcome.others else f"from {when}, {name} can grow back"
        found.append(f"{what} {_LOST}")
    return found


def sliding_notes(layout: Layout, outcome: Outcome) -> tuple[str, ...]:
    notes = []
    for switch, (stretches, start, end, order) in enumerate(
        np.reshape(() if outcome.slid is None else outcome.slid, (-1, 4))
    ):
        if stretches:
            when = f"from t = {start:.8g} to {end:.8g}" + (f", in {stretches:.0f} stretches" if stretches > 1 else "")
            why = "it switches ever faster" if order == 2 else "both sides push it back"
            notes.append(
                f"the run slides along {_switch_text(layout, switch)} {when}: {why}, so rates and lets there are "
                "the mean of the two sides that keeps it on the switch (Filippov's convention)"
            )
    return tuple(notes)


def _switch_text(layout: Layout, switch: int) -> str:
    text = layout.switches[switch]
    count = layout.switches.count(text)
    return text if count == 1 else f"{text} (number {layout.switches[: switch + 1].count(text)} of {count})"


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
                f"the switch {_switch_text(layout, culprit)} flips ever faster, and its flips pile up at this time "
                "(Zeno behaviour). Replace the jump by a steep ramp, such as `min(1, x/small)`."
            )
        case Status.NOT_UNIQUE:
            return (
                f"the motion along the switch {_switch_text(layout, culprit)} is not unique: both sides push away from "
                "it, or it slides together with another switch in the same rate. Replace a jump by a steep ramp, "
                "such as `min(1, x/small)`."
            )
        case Status.PILE_UP:
            lines = [
                str(line) for e, line in enumerate(layout.event_lines) if e == culprit or int(outcome.others) >> e & 1
            ]
            events = f"events on lines {', '.join(lines)} fire" if len(lines) > 1 else f"event on line {lines[0]} fires"
            return (
                f"the {events} ever faster, and the firings pile up at this time (Zeno behaviour). "
                "End the run earlier, or say what happens once the gaps are small."
            )
        case Status.BAD_SLOPE:
            return (
                f"{rate_text(layout, culprit)} has an infinite slope here, as a root has at 0, so the sensitivities "
                "do not exist. Start off that point, or ask for other sensitivities."
            )
        case Status.BAD_SEED:
            name = layout.block_at("states", culprit - parameters)[1]
            return (
                f"the initial value of {name} has an infinite slope, as a root has at 0, so the sensitivities do not "
                "exist. Move the values that it reads off that point, or ask for other sensitivities."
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
