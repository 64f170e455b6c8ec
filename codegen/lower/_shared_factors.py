"""The series for lanes. There the products do not lie side by side in a vector, so each factor is kept only once."""

from itertools import product

from ._graph import Node, Store, load, rewritten
from ._series import Series
from ._subscripts import Counter, Subscript, extent, in_order, whole

# How a series reads each kind of factor, and the row in which that is found here.
_READ_AS = {"left": ("left0", "zeroth"), "right": ("right0", "zeroth"), "slope": ("previous", "previous")}


class SharedFactors:
    """The row of an order holds the state's terms, and then the factors that are no such term. `places` says where the
    left and the right factor of each product are."""

    def __init__(self, series: Series, states: int) -> None:
        self.size, self.products = states, series.products
        self.places = {side: [0] * series.products for side in ("left", "right")}
        firsts = {(store.array, store.place): store.value for store in series.first}
        self._homes: dict[tuple[str, Subscript], Node] = {}
        own: dict[tuple[Node | None, Node], tuple[Subscript, tuple[Counter, ...]]] = {}
        for store in series.later:
            if store.array not in _READ_AS:
                continue
            first, later = key = firsts.get((store.array, store.place)), store.value
            if first is later and later.op == "load" and _values(later.detail[1], store.counters):
                home = later.detail[1]
            else:
                if key not in own:
                    counters = tuple(sorted(later.counters | (first or later).counters))
                    own[key] = in_order(counters, self.size - states), counters
                    self.size += extent(counters)
                home = own[key][0] + whole(states)
            read, row = _READ_AS[store.array]
            self._homes[read, store.place] = load(row, home)
            if store.array in self.places:
                start = store.place.low
                self.places[store.array][start : start + extent(store.counters)] = _values(home, store.counters)
        kept = [(*key, *where) for key, where in own.items()]
        self.first = self._moved(series.first + [Store(at, a, over, array="own") for a, _, at, over in kept if a])
        self.later = self._moved(series.later + [Store(at, b, over, array="own") for _, b, at, over in kept])

    def _moved(self, stores: list[Store]) -> list[Store]:
        def moved(_: Node, node: Node) -> Node:
            return self._homes.get(node.detail, node) if node.op == "load" else node

        return rewritten([store for store in stores if store.array not in _READ_AS], moved)


def _values(place: Subscript, counters: tuple[Counter, ...]) -> list[int]:
    """For all values of the counters, in order; or none, if it is not linear in them."""
    factors = dict(place.terms)
    steps = [[factors.get(counter.name, 0) * value for value in range(counter.count)] for counter in counters]
    linear = factors.keys() <= {counter.name for counter in counters}
    return [place.constant + sum(parts) for parts in product(*steps)] if linear else []
