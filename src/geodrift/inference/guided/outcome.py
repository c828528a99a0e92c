"""An estimate together with the evidence for its prior: what one stage hands to the next."""

from dataclasses import dataclass

import numpy as np

from geodrift.drift.radial import lengthscale_of
from geodrift.inference.guided.ascent import Estimate
from geodrift.inference.guided.evidence import Posterior
from geodrift.inference.guided.likelihood import Sweep

_USUAL_LENGTHSCALE, _LENGTHSCALE_LOG_STD = 0.85, 0.4  # its log-normal prior


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    posterior: Posterior
    sweep: Sweep
    settled: bool = False  # exploring further would gain little

    @property
    def is_hopeless(self) -> bool:
        return self.sweep.budget.is_spent and not self.estimate.converged

    @property
    def noise_free(self) -> bool:
        """The noise is down to the integrator's error, so the likelihood no longer tells one exact fit from another."""
        estimated = len(self.sweep.noise_entries[0]) > 0
        sigma = np.diag(self.estimate.diffusion.noise_root)
        return estimated and bool((sigma < 2 * self.sweep.least_noise).all())

    @property
    def score(self) -> float:
        """The log posterior probability of the model, up to a constant."""
        prior = self.posterior.prior
        if not prior.remainder_std.any():
            return self.posterior.score
        distance = np.log(lengthscale_of(prior.basis) / _USUAL_LENGTHSCALE) / _LENGTHSCALE_LOG_STD
        return self.posterior.score - 0.5 * float(distance) ** 2
