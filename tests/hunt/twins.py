"""The same model written in another way. Each rewriting returns None where it does not apply."""

import copy
import re
from dataclasses import dataclass, field, replace

from .field import defaults, start
from .sketch import Event, Sketch, names_in, substitute

ODD_NAMES = "lambda gamma E N Q O C int double y p np e self pi_ x_1 beta zeta S I re im oo nan Rt total dt k n".split()  # noqa: SIM905


@dataclass
class Twin:
    sketch: Sketch
    names: dict = field(default_factory=dict)  # of those that changed
    units: dict = field(default_factory=dict)  # a compartment's number in the twin, over the original's
    clock: float = 1.0  # the same for time
    same_start: bool = True


def _rewritten(sketch, values):
    def new(text):
        return text and substitute(text, values)

    twin = copy.deepcopy(sketch)
    for table in (twin.states, twin.equations, twin.infections, *(event.changes for event in twin.events)):
        table.update({name: new(text) for name, text in table.items()})
    for flow in twin.flows:
        flow.rate = new(flow.rate)
    for event in twin.events:
        event.time, event.period, event.condition = new(event.time), new(event.period), new(event.condition)
    twin.claims = {label: claim for label, claim in twin.claims.items() if not re.search(r"(dfe|endemic)\.", claim)}
    return twin


def in_other_units(sketch, random):
    units = {name: 10.0 ** random.randint(-6, 9) for name in sketch.states}
    for _ in sketch.states:  # the ends of a flow share a unit
        for flow in sketch.flows:
            ends = flow.sources + flow.targets
            units |= dict.fromkeys(ends, max(units[name] for name in ends))
    units = {name: float(f"{unit:.0e}") for name, unit in units.items()}
    clock = float(f"1e{random.randint(-5, 5)}")
    twin = _rewritten(sketch, {name: f"{name}/{unit!r}" for name, unit in units.items()} | {"t": f"t/{clock!r}"})
    for name, unit in units.items():
        for table in (twin.states, *(event.changes for event in twin.events)):
            table |= {name: f"{unit!r}*({table[name]})"} if name in table else {}
        for table in (twin.equations, twin.infections):
            table |= {name: f"{unit!r}/{clock!r}*({table[name]})"} if name in table else {}
        if name in twin.ranges:
            low, high = sketch.bounds(name)
            twin.ranges[name] = f"[{low * unit!r}, {high * unit!r}]"
    for flow in twin.flows:
        flow.rate = f"{units[(flow.sources + flow.targets)[0]]!r}/{clock!r}*({flow.rate})"
    for event in twin.events:
        event.time, event.period = (text and f"{clock!r}*({text})" for text in (event.time, event.period))
    twin.end *= clock
    return Twin(twin, units=units, clock=clock)


def shuffled(sketch, random):
    def mixed(items):
        return random.sample(list(items), len(items))

    old = [*sketch.states, *sketch.parameters]
    names = dict(zip(mixed(old), mixed(ODD_NAMES) + [f"n{at}" for at in range(len(old))], strict=False))
    twin = _rewritten(sketch, names)
    for part in ("states", "parameters", "ranges", "equations", "infections"):
        setattr(twin, part, {names[name]: text for name, text in mixed(getattr(twin, part).items())})
    twin.infected = [names[name] for name in mixed(twin.infected)]
    twin.flows = mixed(twin.flows)
    for flow in twin.flows:
        flow.sources, flow.targets = ([names[name] for name in ends] for ends in (flow.sources, flow.targets))
    for event in twin.events:
        event.changes = {names[name]: text for name, text in mixed(event.changes.items())}
    twin.claims = {label: substitute(claim, names) for label, claim in twin.claims.items()}
    return Twin(twin, names=names)


def as_equations(sketch, random):
    return Twin(replace(sketch, flows=[], equations=sketch.slopes())) if sketch.flows else None


def without_a_compartment(sketch, random):
    """One uninfected compartment of a closed population becomes the total less the others."""
    if sketch.equations or sketch.events or not all(len(f.sources) == len(f.targets) == 1 for f in sketch.flows):
        return None
    gone = random.choice([name for name in sketch.states if name not in sketch.infected])
    total = " + ".join(f"({value})" for value in sketch.states.values())
    others = [name for name in sketch.states if name != gone]
    twin = _rewritten(as_equations(sketch, random).sketch, {gone: " - ".join([total, *others])})
    del twin.states[gone], twin.equations[gone]
    twin.claims = {}  # nothing keeps the missing compartment positive, so the twin may have more equilibria
    return Twin(twin, same_start=False)


def seeded_by_an_event(sketch, random):
    seeds = [name for name, y in zip(sketch.states, start(sketch, defaults(sketch)), strict=True) if y > 0]
    seeds = [name for name in seeds if name in sketch.infected]
    watched = set().union(*(names_in(event.condition or "") for event in sketch.events))
    if not seeds or watched & {*seeds}:  # `whenever` sees a jump, and not a start
        return None
    seeding = Event("0", None, None, {name: sketch.states[name] for name in seeds})
    states = sketch.states | dict.fromkeys(seeds, "0")
    return Twin(replace(sketch, states=states, events=[seeding, *sketch.events], claims={}), same_start=False)


REWRITINGS = [in_other_units, shuffled, as_equations, without_a_compartment, seeded_by_an_event]
