"""The guided estimator: the drift's posterior under the exact likelihood of sparse observations.

EM crawls when nearly all of the path is hidden. This estimator keeps the model, samples exact weighted bridges,
and takes Gauss-Newton steps with the curvature of the observed data. `fit` reads from the top; it calls `starts`,
then `stages`, which alternate `ascent` (over `likelihood` sweeps) with `selection` of the prior by `evidence`.
`rivals` ranks the drifts that different starts lead to.
"""

from geodrift.inference.guided.fit import fit_guided
from geodrift.inference.guided.settings import GuidedSettings

__all__ = ["GuidedSettings", "fit_guided"]
