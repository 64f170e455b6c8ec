"""Whether an infected compartment holds the next stage of another's members, or a pathogen that those shed.

Only a stage is put back among the susceptible. Equations may write both alike: p*g*I is a share of those who leave I,
or the spores that they release.
"""

from collections.abc import Collection, Iterator
from enum import IntEnum

import numpy as np
import sympy

from ..core import changes_of, rates_of
from ._infections import Infections
from ._terms import Terms
from ._yields import Yields, is_one


class Link(IntEnum):
    SHED = 0
    UNKNOWN = 1
    STAGE = 2


class Stages:
    def __init__(self, infections: Infections, yields: Yields, totals: np.ndarray | None) -> None:
        self._infections, self._yields, self._totals = infections, yields, totals
        self._terms, self._model = Terms(infections.case), infections.model
        self._infecting = self._terms.read(*(term.value for term in infections.terms))

    def feeds(self) -> Iterator[tuple[str, str]]:
        """Each compartment with the infected ones that gain from it."""
        infected = self._terms.infected
        for flow in self._model.flows:
            sources, targets = ({end.compartment.name for end in side} for side in (flow.sources, flow.targets))
            yield from ((source, to) for source in sources - targets for to in targets & infected)
        for rate in self._infections.rates:
            if (to := rate.target.name) in infected:
                sources = self._terms.read(rate.value) & infected - {to}
                yield from ((source, to) for source in sources if self._yields.gains(source, to))

    def link(self, origin: str, source: str, to: str, branches: Collection[str]) -> Link:
        """The members of `source` were in `origin` before they fell ill. It feeds the `branches`, `to` among them."""
        if self._is_moved(source, to) or self._are_added({origin, source, to}):
            return Link.STAGE
        own, branched, everyone = self._yields.of(source, branches, to)
        shares = self._shares_a_rate(source, to)
        matched = own > 0
        matched[0] &= shares  # two rates may be equal by chance
        if is_one(np.array([own, branched, everyone])[:, matched]) or self._yields.is_lost_as_gained(source, to):
            return Link.STAGE
        if not shares or not self._model.equations:  # among flows, a share would be one too
            return Link.SHED
        if own.max() > 1 and self._yields.own_factors(source, to):  # a unit would be undone where `to` is read
            return Link.SHED
        if self._passes_on(to) or self._is_conserved(origin, to):
            return Link.STAGE
        if is_one((everyone - own)[own > 0]) or (own[0] > 1 and not self._yields.parameters(source, to)):
            return Link.SHED
        return Link.UNKNOWN if self._infects(to) else Link.STAGE

    def _is_moved(self, source: str, to: str) -> bool:
        """By a flow that makes no more than it takes. A count on the side is left out."""
        read = self._terms.read(*rates_of(self._model)) | {to}
        for flow in self._model.flows:
            changes = [(end.name, change) for end, change in changes_of(flow).items()]
            signs = {(name, bool(change > 0)) for name, change in changes}
            if {(source, False), (to, True)} <= signs and sum(x for name, x in changes if name in read) <= 0:
                return True
        return False

    def _are_added(self, names: set[str]) -> bool:
        """As in N = S + E + I."""
        terms = self._terms
        for formula in [*rates_of(self._model), *(let.value for let in self._model.lets)]:
            for total in formula.atoms(sympy.Add):
                parts = [terms.read(part) & terms.states for part in total.args]
                plain = not any(part.could_extract_minus_sign() for part in total.args)
                if plain and all(len(part) == 1 for part in parts) and names <= set().union(*parts):
                    return True
        return False

    def _shares_a_rate(self, source: str, to: str) -> bool:
        """Whether the gain of `to` can be a part of the loss of `source`: by a parameter, or in plain numbers."""
        yields = self._yields
        units = self._infecting & yields.parameters(to, to)  # what scales every rate, as the unit of time does
        gained, lost = yields.parameters(source, to) - units, yields.parameters(source, source) - units
        return bool(gained & lost) if gained else yields.has_plain_loss(source, units)

    def _passes_on(self, name: str) -> bool:
        """Whether its members leave for an uninfected compartment."""
        for to in sorted(self._terms.uninfected):
            if self._yields.gains(name, to) and self._shares_a_rate(name, to):
                own = self._yields.of(name, [to], to)[0]
                if own.any() if self._yields.parameters(name, to) else is_one(own):
                    return True
        return False

    def _is_conserved(self, *names: str) -> bool:
        places = self._terms.layout.states
        return self._totals is not None and all(self._totals[:, places[name]].any() for name in names)

    def _infects(self, name: str) -> bool:
        """Itself, or through a compartment that it feeds."""
        return name in self._infecting or any(source == name for source, _ in self.feeds())
