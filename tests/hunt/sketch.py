"""A second reader for the part of the language that the corpus and the generator use.

Strata, `let`s and inputs are written out, so that a model is a few tables of expressions in plain text.
"""

import csv
import itertools
import re
from dataclasses import dataclass, field

NAME = re.compile(r"(?<![\w.])((?:dfe|endemic)\.)?([A-Za-z_]\w*)(?![\w.])")


@dataclass
class Flow:
    name: str
    sources: list
    targets: list
    rate: str


@dataclass
class Event:
    time: str | None  # None for `whenever`
    period: str | None
    condition: str | None
    changes: dict


@dataclass
class Sketch:
    states: dict = field(default_factory=dict)  # name: initial value
    parameters: dict = field(default_factory=dict)
    ranges: dict = field(default_factory=dict)  # name: "(0, 1]"
    infected: list = field(default_factory=list)
    flows: list = field(default_factory=list)
    equations: dict = field(default_factory=dict)
    infections: dict = field(default_factory=dict)
    events: list = field(default_factory=list)
    claims: dict = field(default_factory=dict)  # label: "at default: R0 > 1", or ": R0 > 1"
    end: float = 100.0

    def slopes(self):
        terms = {name: [f"+ ({self.equations[name]})"] if name in self.equations else [] for name in self.states}
        for flow in self.flows:
            for sign, names in (("-", flow.sources), ("+", flow.targets)):
                for name in names:
                    terms[name].append(f"{sign} ({flow.rate})")
        return {name: " ".join(parts).removeprefix("+ ") or "0" for name, parts in terms.items()}

    def bounds(self, name):
        low, high = self.ranges.get(name, "[0, inf)")[1:-1].split(",")
        return float(low), float(high)

    def text(self):
        def block(head, lines):
            return [f"{head} {{", *(f"  {line}" for line in lines), "}"] if lines else []

        def declared(values):
            return [f"{k} = {v}" + (f" in {self.ranges[k]}" if k in self.ranges else "") for k, v in values.items()]

        flows = [
            f"{flow.name and flow.name + ': '}{' + '.join(flow.sources)} -> {' + '.join(flow.targets)} @ {flow.rate}"
            for flow in self.flows
        ]
        lines = block("compartments", declared(self.states)) + block("parameters", declared(self.parameters))
        lines += [f"infected {', '.join(self.infected)}", *block("flows", flows)]
        lines += block("equations", [f"{name}' = {slope}" for name, slope in self.equations.items()])
        lines += block("infections", [f"{name} = {rate}" for name, rate in self.infections.items()])
        for event in self.events:
            head = f"at t = {event.time}" if event.time else f"whenever {event.condition}"
            head += f" every {event.period}" if event.period else ""
            lines.append(f"{head} {{ {', '.join(f'{name} = {value}' for name, value in event.changes.items())} }}")
        lines += [f"time 0 to {self.end!r}", *(f'claim "{label}" {claim}' for label, claim in self.claims.items())]
        return "\n".join(lines) + "\n"


def names_in(text):
    return {found[2] for found in NAME.finditer(text)}


def substitute(text, values):
    """All at once. A value is put in brackets unless it is a name."""

    def replace(found):
        value = values.get(found[2])
        if value is None:
            return found[0]
        return (found[1] or "") + value if value.isidentifier() else f"({value})"

    return NAME.sub(replace, text)


def _entries(text):
    depth, entries = 0, [""]
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter in ",\n" and not depth:
            entries.append("")
        else:
            entries[-1] += letter
    return [entry.strip() for entry in entries if entry.strip()]


def _closing(text, start):
    depths = itertools.accumulate((letter in "([") - (letter in ")]") for letter in text[start:])
    return start + next(at for at, depth in enumerate(depths) if not depth)


class _Strata:
    """Only names with one index. `S[child]` becomes `S__child`."""

    def __init__(self, text):
        self.members = {}
        for name, members in re.findall(r"^index (\w+) = (.*\S)", text, re.M):
            self.members[name] = self.of(members)

    def of(self, index):
        if ".." in index:
            low, high = map(int, index.split(".."))
            return [str(number) for number in range(low, high + 1)]
        return _entries(index[1:-1]) if index.startswith("[") else self.members[index]

    def flat(self, text):
        while found := re.search(r"\bsum\(", text):
            end = _closing(text, found.end() - 1)
            body, loops = text[found.end() : end].rsplit(" for ", 1)
            loops, _, only = loops.partition(" if ")
            variables, indices = zip(*(loop.split(" in ") for loop in _entries(loops)), strict=True)
            choices = [dict(zip(variables, at, strict=True)) for at in itertools.product(*map(self.of, indices))]
            terms = [substitute(body, at) for at in choices if not only or eval(substitute(only, at))]
            text = f"{text[: found.start()]}({' + '.join(terms)}){text[end + 1 :]}"
        return re.sub(r"(?<=\w)\[([^]]*)]", lambda found: f"__{self.member(found[1])}", text)

    @staticmethod
    def member(text):
        return text if text.isidentifier() else eval(text, {"mod": lambda a, b: a % b})

    def expand(self, entry):
        head = re.match(r"(\w+)\[(?:(\w+) in )?([\w.]+)](.*)", entry)
        if not head or not (head[2] or head[3] in self.members):
            return [self.flat(entry)]
        name, variable, index, rest = head.groups()
        members = self.of(index)
        if listed := re.match(r" = \[([^]]*)](.*)", rest):
            return [f"{name}__{at} = {v}{listed[2]}" for at, v in zip(members, _entries(listed[1]), strict=True)]
        return [f"{name}__{at}{self.flat(substitute(rest, {variable: at}))}" for at in members]


def _polyline(path):
    with path.open() as file:
        points = [tuple(map(float, row)) for row in list(csv.reader(file))[1:]]
    slopes = [0, *((b - a) / (t - s) for (s, a), (t, b) in itertools.pairwise(points)), 0]
    bends = zip(points, itertools.pairwise(slopes), strict=True)
    return f"{points[0][1]!r}" + "".join(f" + ({b - a!r})*max(t - {t!r}, 0)" for (t, _), (a, b) in bends)


def read(text, folder=None):
    text = re.sub(r'#.*|(?<!claim) +"[^"\n]*" *$', "", text, flags=re.M)
    strata, sketch = _Strata(text), Sketch()
    lets = {name: _polyline(folder / file) for name, file in re.findall(r'^input (\w+) = linear\("(.*?)"', text, re.M)}
    for let in re.findall(r"^let (.*\S)", text, re.M):
        for name, value in (line.split(" = ") for line in strata.expand(let)):
            lets[name] = substitute(value, lets)

    def lines(body):
        return [substitute(line, lets) for entry in _entries(body) for line in strata.expand(entry)]

    def block(head):
        return lines("\n".join(re.findall(rf"^{head} {{(.*?)}}", text, re.M | re.S)))

    for head, values in (("compartments", sketch.states), ("parameters", sketch.parameters)):
        for line in block(head):
            name, value, within = re.fullmatch(r"(\w+) = (.*?)(?: in ([\[(].*))?", line).groups()
            values[name] = value
            sketch.ranges |= {name: within} if within else {}
    for line in block("flows"):
        name, sources, targets, rate = re.fullmatch(r"(?:(\w+):)?(.*)->(.*)@ (.*)", line).groups()
        sketch.flows.append(Flow(name or "", re.findall(r"\w+", sources), re.findall(r"\w+", targets), rate))
    sketch.equations = dict(line.split("' = ") for line in block("equations"))
    sketch.infections = dict(line.split(" = ") for line in block("infections"))
    infected = _entries(re.search(r"^infected (.*)", text, re.M)[1])
    sketch.infected = [name for name in sketch.states if {name, name.partition("__")[0]} & {*infected}]
    for time, period, condition, body in re.findall(
        r"^(?:at t = (.*?)(?: every (.*?))?|whenever (.*?)) {(.*)}", text, re.M
    ):
        changes = dict(line.split(" = ") for line in lines(body))
        sketch.events.append(Event(time or None, period or None, lines(condition)[0] if condition else None, changes))
    sketch.end = float(re.search(r"^time 0 to (\S+)", text, re.M)[1])

    def at_state(found):
        value = lets.get(found[2]) if found[1] else None
        return f"({substitute(value, {name: found[1] + name for name in sketch.states})})" if value else found[0]

    for label, claim in re.findall(r'^claim "(.*?)" *(.*\S)', text, re.M):
        sketch.claims[label] = substitute(NAME.sub(at_state, strata.flat(claim)), lets)
    return sketch
