"""How much of the drift survives sparse sampling, on a real oscillator: the quasi-biennial oscillation.

    python examples/qbo.py FILE [--columns A,B]

FILE has one row a month, with a date and the equatorial wind at two heights; docs/own-data.md says where to
get it. The series is thinned to every 6th month, from each of the six possible first months, and each fit is
compared with the fit to all months. The Gaussian fit needs the `study` extra.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import welch

import geodrift
from geodrift.arrays import Array

EVERY = 6  # months


def difference(fit: geodrift.Fit, reference: geodrift.Fit) -> float:
    """The RMS difference of the drifts at the reference's observations, relative to the reference's RMS."""
    points = reference.observations.x
    drift = reference.drift(points)
    return float(np.linalg.norm(fit.drift(points) - drift) / np.linalg.norm(drift))


def spectral_period(monthly: Array) -> float:
    """In months: the mean frequency of the spectrum's peak, where it is above half its height, inverted."""
    frequencies, power = welch(monthly / monthly.std(axis=0), nperseg=432, axis=0)
    power = power.sum(axis=1)
    peak = power > power.max() / 2
    return float(1 / np.average(frequencies[peak], weights=power[peak]))


def period(fit: geodrift.Fit) -> str:
    cycle = fit.cycle()
    return f"{cycle.period:.1f} ± {cycle.standard_error:.1f}" if cycle else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--columns", metavar="A,B", help="the two heights, if the file has more")
    arguments = parser.parse_args()
    monthly = geodrift.fit(arguments.file, columns=arguments.columns, time_unit="month")
    x, t = monthly.observations.x, monthly.observations.t
    print(monthly.source)
    print(f"\nPeriod in months: data {spectral_period(x):.1f}, monthly fit {period(monthly)}\n")
    print("| First month | `guided` | `gaussian` | Ratio | Period of `guided` |\n|---|---|---|---|---|")
    for first in range(EVERY):
        thinned = x[first::EVERY], t[first::EVERY]
        guided = geodrift.fit(*thinned)
        ours, gaussian = (
            difference(fit, monthly) for fit in (guided, geodrift.fit(*thinned, method="gaussian"))
        )
        cells = f"{ours:.2f} | {gaussian:.2f} | {ours / gaussian:.3f} | {period(guided)}"
        print(f"| {first + 1} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
