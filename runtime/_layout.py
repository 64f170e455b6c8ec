"""Which name stands where in a compiled model's arrays."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..common import UsageError, closest, element_name, name_key

_MOST_LISTED = 20  # names, in a message


class Block(NamedTuple):
    """A name's stretch of the array of its group: `parameters`, `states`, `columns` (lets and rates) or `rates`."""

    group: str
    first: int
    name: str
    labels: list[list[str]]
    size: int
    low: float = -math.inf
    high: float = math.inf
    text: str = ""  # the range as written, or what to call a rate in a message
    indices: Sequence[str] = ()  # the name of the index behind each list of labels

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)

    @property
    def elements(self) -> list[str]:
        return [element_name(self.name, labels) for labels in itertools.product(*self.labels)]


class UnknownName(UsageError, KeyError):
    __str__ = Exception.__str__  # KeyError's would quote the message


class Layout:
    def __init__(self, description: Mapping[str, Any]) -> None:
        self.name: str = description["name"]
        self.description: str = description["description"]
        self.time: tuple[float, float] = tuple(description["time"])
        self.sizes: dict[str, int] = description["sizes"]
        self.scenarios: tuple[str, ...] = tuple(description["scenarios"])
        self.event_lines: list[int] = description["events"]
        self.flow_rates: int = description["flow_rates"]  # the other rates are those of equations
        self.autonomous: bool = description["autonomous"]
        self.magnifies: bool = description.get("magnifies", False)  # a let may, as the logarithm of a small state does
        self.switches = tuple(text for text, count in description["switches"] for _ in range(count))
        self.groups: dict[str, list[Block]] = {}
        for group, blocks in description["groups"].items():
            firsts = itertools.accumulate((block["size"] for block in blocks), initial=0)
            self.groups[group] = [Block(group, first, **block) for first, block in zip(firsts, blocks, strict=False)]
        self.states = {block.name: block for block in self.groups["states"]}
        held = [block for block in self.groups["parameters"] if block.name in description["held"]]
        self.held = [slot for block in held for slot in range(block.first, block.first + block.size)]
        self._found: dict[tuple[str, tuple[str, ...]], Block] = {}

    @cached_property
    def key(self) -> Callable[[str], str]:
        """Equal for two spellings of one name. `θ` and `ϑ` are two names only in a model that declares both."""
        blocks = [block for group in ("parameters", "states", "columns") for block in self.groups[group]]
        indices = {tuple(labels) for block in blocks for labels in block.labels}
        return name_key([block.name for block in blocks], self.scenarios, *indices)

    def names(self, group: str) -> list[str]:
        return [block.name for block in self.groups[group]]

    def elements(self, group: str) -> tuple[str, ...]:
        return tuple(element for block in self.groups[group] for element in block.elements)

    def block_at(self, group: str, position: int) -> tuple[Block, str]:
        """The block that holds a position, and the name of that element."""
        block = next(block for block in self.groups[group] if position < block.first + block.size)
        return block, block.elements[position - block.first]

    def find(self, name: str, groups: tuple[str, ...], what: str) -> Block:
        """The block of a name, or of one element as in `S[child]`, in the first of `groups` that has it."""
        if not isinstance(name, str):
            raise UnknownName(f"the name of a {what} is a string, and {name!r} is none")
        if (block := self._found.get((name, groups))) is None:
            block = self._found[name, groups] = self._search(name, groups, what)
        return block

    def has(self, name: str, group: str) -> bool:
        return self.key(name).partition("[")[0] in self._by_key[group]

    @cached_property
    def _by_key(self) -> dict[str, dict[str, Block]]:
        return {group: {self.key(b.name): b for b in blocks if b.name} for group, blocks in self.groups.items()}

    def _search(self, name: str, groups: tuple[str, ...], what: str) -> Block:
        stem, bracket, subscripts = self.key(name).partition("[")
        block = next((self._by_key[group][stem] for group in groups if stem in self._by_key[group]), None)
        if block is None:
            known = [block.name for group in groups for block in self._by_key[group].values()]
            raise UnknownName(f"{self.name} has no {what} {name!r}; {suggestion(stem, known)}")
        if not bracket:
            return block
        wanted = subscripts.removesuffix("]").split(",")
        if len(wanted) != len(block.labels) or not subscripts.endswith("]"):
            raise UnknownName(f"{name!r} is no element of {block.name}; write it like {block.elements[0]}")
        position, labels = 0, []
        for label, members in zip(wanted, block.labels, strict=True):
            keys = members if label in members else [self.key(member) for member in members]
            if label not in keys:
                raise UnknownName(f"{block.name} has no group {label!r}; {suggestion(label, members)}")
            position = position * len(members) + keys.index(label)
            labels.append(members[keys.index(label)])
        return block._replace(
            name=element_name(block.name, labels), first=block.first + position, labels=[], indices=(), size=1
        )


def suggestion(name: str, known: Iterable[str]) -> str:
    known = list(known)
    if match := closest(name, known):
        return f"did you mean {match}?"
    return (
        f"it has {', '.join(known[:_MOST_LISTED])}{', ...' * (len(known) > _MOST_LISTED)}" if known else "it has none"
    )
