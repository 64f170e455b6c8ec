"""Prior distributions, and a sampler of any posterior with the diagnostics of its chains."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._diagnostics import effective_size, rhat
    from ._ensembles import CHAINS, LARGEST_RHAT, Chains, sample
    from ._priors import Prior, noise_priors, priors_of
else:
    __getattr__ = lazy_face(globals())
