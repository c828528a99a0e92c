"""The geometric constraints: the curves Γ of the path cost U(x, t) = ½ β ‖x − Γ_t‖²."""

import logging

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.geometry.geodesics import GeodesicSettings, geodesics
from geodrift.methods.paper.settings import EMSettings
from geodrift.methods.paper.units import working_units

logger = logging.getLogger(__name__)


def reference_curves(observations: Observations, settings: EMSettings, threads: int = 1) -> Array:
    """(K, nodes, d): each interval's geodesic, at equal fractions of the interval."""
    units = working_units(observations)
    working = units.observations(observations)
    geometry = GeodesicSettings(
        bandwidth=settings.metric_bandwidth,
        epsilon=settings.metric_epsilon,
        exclusion_radius=settings.exclusion_radius,
    )
    rows = working.interval_rows
    logger.info("finding %d geodesics", len(rows))
    previous = np.where(np.isin(rows - 1, rows)[:, None], working.x[rows - 1], np.nan)
    blocked = previous if settings.exclusion_radius > 0 else None
    return geodesics(working.x, working.intervals(), geometry, blocked, threads) * units.length
