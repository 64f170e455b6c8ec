"""From the graph to C statements. Only numbers and names made here are printed, never the spec's own text."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..lower import Counter, Node, Store, as_float, count_uses, extent, in_order, tabulate_invariants, walk

_ARRAYS = {"p": "c[{}]", "k": "c[HOISTED + {}]", "slack": "c[SLACK]", "mode": "c[MODE + {}]"}
_ARRAYS |= {"segment": "c[SEGMENT + {}]", "dp": "dc[{}]", "dk": "dc[HOISTED + {}]"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3}
_ATOM = 4
_LONGEST_INLINED = 80


@dataclass(frozen=True)
class Body:
    """A C function's statements, the scratch that they need, and about how many operations they take and are."""

    lines: list[str]
    scratch: int
    cost: int
    length: int


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "NOT_A_NUMBER" if math.isnan(value) else "UNBOUNDED" if value > 0 else "-UNBOUNDED"


def write_body(stores: list[Store], data: dict[tuple[float, ...], str], hot: bool = False, flat: bool = False) -> Body:
    """`data` collects the constant arrays that the statements name. A `hot` function is worth a longer compilation.

    The loops of a `flat` one are unrolled, so that its values stay in registers.
    """
    return _Writer(tabulate_invariants(stores), data, hot, flat).body()


def _loop(counter: Counter) -> str:
    return f"for (long {counter.name} = 0; {counter.name} < {counter.count}; {counter.name}++)"


class _Writer:
    def __init__(self, stores: list[Store], data: dict[tuple[float, ...], str], hot: bool, flat: bool) -> None:
        self._stores = stores
        self._data = data
        self._hot = hot and not flat
        self._unroll = '_Pragma("GCC unroll 64") ' if flat else ""
        self._uses = count_uses(stores)
        self._in_loops = {a for node in self._uses if node.counters or node.op == "table" for a in node.operands}
        self._in_loops |= {store.value for store in stores if store.counters}
        self._texts: dict[Node, tuple[str, int]] = {}
        self._first_entries: dict[Node, int] = {}
        self._lines: list[str] = []
        self._scratch = self._cost = self._variables = 0

    def body(self) -> Body:
        for node in self._uses:
            if not node.counters:
                self._define(node, "", 1)
        nests: dict[tuple[bool, tuple[Counter, ...]], list[tuple[str, Node]]] = {}
        for store in sorted(self._stores, key=lambda store: store.adds):
            target = f"{store.array}[{store.place}] {'+=' if store.adds else '='}"
            nests.setdefault((store.adds, store.counters), []).append((target, store.value))
        for (_, counters), assignments in nests.items():
            self._nest(counters, assignments)
        return Body(self._lines, self._scratch, self._cost, sum(bool(node.operands) for node in self._uses))

    def _nest(self, counters: Iterable[Counter], assignments: list[tuple[str, Node]], repeats: int = 1) -> None:
        loops, repeats = [self._unroll + _loop(counter) for counter in counters], repeats * extent(counters)
        indent = "    " if loops else ""
        if loops:
            self._lines.append(" ".join(loops) + " {")
        for node in walk((value for _, value in assignments), lambda node: bool(node.counters)):
            self._define(node, indent, repeats)
        self._lines += [f"{indent}{target} {self._real(value)};" for target, value in assignments]
        self._cost += len(assignments) * repeats
        if loops:
            self._lines.append("}")

    def _define(self, node: Node, indent: str, repeats: int) -> None:
        if node.op == "data":
            self._texts[node] = self._data.setdefault(node.detail, f"DATA{len(self._data)}"), _ATOM
        elif node.op in ("table", "list"):
            self._fill(node)
        else:
            text, _ = self._texts[node] = self._expression(node)
            if node.operands and node.op != "at":
                self._cost += repeats * (10 if node.op == "call" and node.detail.startswith("m_") else 1)
                outside_its_loop = not node.counters and node in self._in_loops
                if self._uses[node] > 1 or outside_its_loop or len(text) > _LONGEST_INLINED:
                    self._lines.append(f"{indent}const real {self._variable(node)} = {text};")

    def _variable(self, node: Node) -> str:
        self._variables += 1
        self._texts[node] = f"v{self._variables}", _ATOM
        return self._texts[node][0]

    def _fill(self, node: Node) -> None:
        first = self._first_entries[node] = self._scratch
        if node.op == "list":
            self._scratch += len(node.operands)
            return self._nest((), [(f"w[{first + i}] =", entry) for i, entry in enumerate(node.operands)])
        (counters, summed), (entry,) = node.detail, node.operands
        if not counters:
            total = self._variable(node)
            self._lines += [f"real {total} = R(-0.0);", *([] if self._unroll else [f"SUM_INTO({total})"])]
            return self._nest([summed], [(f"{total} +=", entry)])
        self._scratch += extent(counters)
        target = f"w[{in_order(counters, first)}]"
        if not summed:
            return self._nest(counters, [(f"{target} =", entry)])
        if self._hot and len(counters) == 1 and counters[0].count <= 32 and 8 <= summed.count <= 32:
            return self._short_sums(counters[0], summed, target, entry)
        # The sum's own loop goes outside, so that the inner one is a vector operation that reorders nothing.
        self._lines.append(f"{self._unroll}for (long i = {first}; i < {self._scratch}; i++) w[i] = R(0);")
        return self._nest((summed, *counters), [(f"{target} +=", entry)])

    def _short_sums(self, counter: Counter, summed: Counter, target: str, entry: Node) -> None:
        """So few sums would each wait for their last addition; in four parts each, they do not."""
        self._lines += [f"ACROSS_SUMS {_loop(counter)} {{", "real part[4] = {R(-0.0), R(-0.0), R(-0.0), R(-0.0)};"]
        self._lines.append('_Pragma("GCC unroll 32")')
        self._nest([summed], [(f"part[{summed.name} % 4] +=", entry)], counter.count)
        self._lines += [f"{target} = (part[0] + part[1]) + (part[2] + part[3]);", "}"]

    def _real(self, node: Node) -> str:
        text = self._texts[node][0]
        return f"R({text})" if node.op == "number" else text

    def _operand(self, node: Node, binding: int) -> str:
        text, own = self._texts[node]
        return text if own >= binding else f"({text})"

    def _expression(self, node: Node) -> tuple[str, int]:
        match node.op:
            case "number":
                text = literal(as_float(node.detail))
                return text, 0 if text.startswith("-") else _ATOM
            case "name":
                return node.detail, _ATOM
            case "whole":
                return f"(double)({node.detail})", _ATOM
            case "load":
                array, place = node.detail
                return _ARRAYS.get(array, array + "[{}]").format(place), _ATOM
            case "at":
                (table,) = node.operands
                if table.op == "data":
                    return f"{self._texts[table][0]}[{node.detail}]", _ATOM
                return self._texts.get(table) or (f"w[{self._first_entries[table]} + {node.detail}]", _ATOM)
            case "call":
                return f"{node.detail}({', '.join(map(self._real, node.operands))})", _ATOM
            case "negate":
                (a,) = node.operands
                return f"-{self._real(a) if a.op == 'number' else self._operand(a, _ATOM)}", _BINDING["negate"]
        (a, b), binding = node.operands, _BINDING[node.op]
        left = self._real(a) if a.op == b.op == "number" else self._operand(a, binding)
        return f"{left} {node.op} {self._operand(b, binding + 1)}", binding
