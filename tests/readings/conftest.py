import numpy as np
import pytest


@pytest.fixture(scope="session")
def relaxing():
    """An Ornstein-Uhlenbeck process, drawn exactly."""

    def path(rate, mean, sigma, step, rows, seed=0):
        decay, spread = np.exp(-rate * step), sigma / np.sqrt(2 * rate)
        x = spread * np.random.default_rng(seed).standard_normal(rows)
        for row in range(1, rows):
            x[row] = decay * x[row - 1] + np.sqrt(1 - decay**2) * x[row]
        return mean + x

    return path
