"""The units in which the paper's constants make sense.

Its lengthscales, bandwidths, β and time step are numbers in the units of a Van der Pol oscillator. Data of
about that size and speed is taken as it is, so that the paper's experiment runs on exactly the paper's
constants. Any other axis, and any other time, is rescaled to the oscillator's.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations

# For each: the oscillator's value, then the range that is left alone.
_SPREAD = (1.4, 0.5, 3.0)  # an axis's standard deviation
_CROSSING_TIME = (1.3, 0.25, 5.0)  # the time to move by that much, at the observed increments' speed


@dataclass(frozen=True)
class Units:
    length: Array  # (d,) one working unit, in the user's
    time: float

    def observations(self, observations: Observations) -> Observations:
        return replace(observations, x=observations.x / self.length, t=observations.t / self.time)

    def noise_covariance(self, noise_covariance: Array) -> Array:
        return noise_covariance * self.time / np.outer(self.length, self.length)


def working_units(observations: Observations) -> Units:
    spread = observations.x.std(axis=0)
    intervals = observations.intervals()
    move = np.sqrt(np.mean(((intervals.end - intervals.start) / spread) ** 2))
    crossing_time = float(np.median(intervals.duration) / move)
    return Units(
        np.array([_unit(value, *_SPREAD) for value in spread]), _unit(crossing_time, *_CROSSING_TIME)
    )


def _unit(value: float, usual: float, low: float, high: float) -> float:
    return 1.0 if low <= value <= high else value / usual
