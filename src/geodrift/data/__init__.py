"""The example that ships with the package."""

from pathlib import Path


def example_path() -> Path:
    """A CSV file with the columns t, x and y: a noisy Van der Pol oscillator, seen about four times a cycle.

    It is the output of `geodrift simulate van-der-pol --sigma 0.3 --step 1.6 --duration 400`, rounded.
    """
    return Path(__file__).with_name("example.csv")
