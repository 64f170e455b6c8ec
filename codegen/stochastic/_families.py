"""The graph as families of cells, each of which the simulator can update alone. See solver/network.c."""

from dataclasses import dataclass, field, replace

from ..lower import ONE, ZERO, Counter, Level, Node, Store, Subscript, call, extent, load, make, pick, walk, whole


@dataclass
class Family:
    """Its formula reads the counters as plain variables, and other cells as entries of y."""

    first: int
    counters: tuple[Counter, ...]
    summed: Counter | None
    formula: Node
    is_live: Node  # 0 where constants make the formula 0
    reads: list[Subscript]
    readers: list[int] = field(default_factory=list)
    is_summed_over: bool = False

    @property
    def size(self) -> int:
        return extent(self.counters)

    @property
    def terms(self) -> int:
        return self.summed.count if self.summed else 0


def families_of(outputs: list[Store], first_of: list[Store], states: int, static: int) -> tuple[list[Family], int]:
    """Each family comes after those that it reads; also the place of the first output.

    Those under `first_of` come first, so that their order does not depend on the other outputs. The first `static`
    entries of k change only with the parameters.
    """
    families: list[Family] = []
    firsts: dict[Node, int] = {}
    by_cells: dict[Node, Node] = {}
    end = states

    def add(first: int, counters: tuple[Counter, ...], summed: Counter | None, formula: Node) -> None:
        reads = [node.detail[1] for node in walk([formula]) if node.op == "load" and node.detail[0] == "y"]
        families.append(Family(first, counters, summed, _loopless(formula), _loopless(_live(formula, static)), reads))

    def stored(node: Node) -> int:
        nonlocal end
        if node not in firsts:
            (counters, summed), entry = (node.detail, node.operands[0]) if node.op == "table" else (((), None), node)
            add(end, counters, summed, read(entry, bool(counters or summed)))
            firsts[node], end = end, end + extent(counters)
        return firsts[node]

    def read(node: Node, in_a_loop: bool) -> Node:
        """What a whole loop shares has a cell, so that the loop is not run when that stays the same."""
        is_shared = in_a_loop and not node.counters and node.level == Level.STATE and node.op not in ("load", "at")
        return load("y", whole(stored(node))) if is_shared else by_cells[node]

    for node in walk(store.value for store in first_of + outputs):
        if node.op == "at":
            by_cells[node] = load("y", node.detail + whole(stored(node.operands[0])))
        elif node.op != "table":
            by_cells[node] = make(node.op, node.detail, *(read(each, bool(node.counters)) for each in node.operands))
    formulas = {store: read(store.value, bool(store.counters)) for store in outputs}
    inner = list(families)
    for store in outputs:
        add(end + store.place.low, store.counters, None, formulas[store])
    for number, reader in enumerate(families):
        for source in inner:
            if any(source.first <= place.low < source.first + source.size for place in reader.reads):
                source.readers.append(number)
                source.is_summed_over |= reader.summed is not None
    return families, end


def _live(root: Node, static: int) -> Node:
    def is_static(node: Node) -> bool:
        in_window = node.op == "load" and node.detail[0] == "k" and node.detail[1].low >= static
        return node.level <= Level.PARAMETER and not in_window

    def live(node: Node) -> Node:
        if node.exact is not None:
            return ONE if node.exact else ZERO
        if is_static(node):
            return call("is_nonzero", node)
        if node.op == "*":
            return live(node.operands[0]) * live(node.operands[1])
        if node.op in ("/", "negate") or node.detail == "usable":
            return live(node.operands[0])
        if node.detail == "pick" and is_static(node.operands[0]):
            return pick(node.operands[0], *map(live, node.operands[1:]))
        return ONE

    return live(root)


def _loopless(root: Node) -> Node:
    """The same C, for which the statements' writer opens no loop."""
    new: dict[Node, Node] = {}
    for node in walk([root]):
        if node.op == "load":
            new[node] = load(node.detail[0], replace(node.detail[1], counters=frozenset()))
        else:
            new[node] = make(node.op, node.detail, *(new[operand] for operand in node.operands))
    return new[root]
