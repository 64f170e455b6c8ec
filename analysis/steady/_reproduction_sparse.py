"""R0 of a model that is too large for a reduced system."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..core import Slopes
from ._caveats import Assumption, Caveat
from ._disease_free_sparse import SparseDiseaseFree
from ._reproduction import Linearised, Reproduction


class SparseReproduction(Reproduction):
    @cached_property
    def disease_free(self) -> SparseDiseaseFree:  # type: ignore[override]
        return SparseDiseaseFree(self.case)

    @cached_property
    def infected(self) -> np.ndarray:
        return np.setdiff1d(self.case.infected, self.disease_free.set_aside)

    def _caveats(self, result: Linearised, p: np.ndarray) -> Iterator[Caveat]:
        """The stability of the dfe without infection is not checked."""
        case, healthy, names = self.case, self.disease_free.healthy, self.case.compiled.states
        assert result.dfe is not None
        yield from self._of_signs(result)
        feeds = Slopes(case, p, result.dfe).jacobian()[self.infected][:, healthy]
        for fed, source in np.transpose(feeds.nonzero())[:1]:
            yield Caveat.of(Assumption.DISEASE_FREE_INVARIANT, names[healthy[source]], names[self.infected[fed]])
        yield from self._of_jumps(result, p)
