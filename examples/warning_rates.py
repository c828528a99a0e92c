"""How often a fit warns: on data that suit the model, and on data that do not.

    python examples/warning_rates.py [--seeds N]

Prints a Markdown table. Every series is simulated, and is fitted with no option set.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

import geodrift
from geodrift.arrays import Array
from geodrift.systems import STEP, SYSTEMS

ROWS = 300
# σ and the time between observations: a quarter to a third of a cycle, or one relaxation time.
SAMPLING = {
    "van-der-pol": (0.5, 2.0),
    "double-well": (0.7, 1.0),
    "hopf": (0.3, 1.6),
    "fitzhugh-nagumo": (0.3, 2.0),
    "wilson-cowan": (0.3, 1.0),
    "banana": (0.2, 1.2),
    "repressilator": (0.4, 1.0),
}


def clean(name: str, seed: int) -> Array:
    sigma, step = SAMPLING[name]
    return SYSTEMS[name].simulate(sigma, (ROWS - 1) * step, seed)[:: round(step / STEP)]


def white_noise(dimension: int, seed: int) -> Array:
    return np.random.default_rng([seed, 1]).standard_normal((ROWS, dimension))


def with_error(name: str, share: float, seed: int) -> Array:
    x = clean(name, seed)
    return x + share * x.std(axis=0) * white_noise(x.shape[1], seed)


def with_trend(x: Array) -> Array:
    return x + np.linspace(0, 4, ROWS)[:, None] * x.std(axis=0)


CASES: dict[str, Callable[[int], Array]] = {
    **{f"clean {name}": partial(clean, name) for name in SAMPLING},
    "white noise, 1-D": partial(white_noise, 1),
    "white noise, 2-D": partial(white_noise, 2),
    "random walk, 1-D": lambda seed: white_noise(1, seed).cumsum(axis=0),
    "random walk, 2-D": lambda seed: white_noise(2, seed).cumsum(axis=0),
    "white noise and a trend of 4 s.d.": lambda seed: with_trend(white_noise(2, seed)),
    "van-der-pol and a trend of 4 s.d.": lambda seed: with_trend(clean("van-der-pol", seed)),
    "van-der-pol, 12 rows": lambda seed: clean("van-der-pol", seed)[:12],
    "van-der-pol, measurement error of 0.2 s.d.": partial(with_error, "van-der-pol", 0.2),
    "van-der-pol, measurement error of 0.4 s.d.": partial(with_error, "van-der-pol", 0.4),
    "hopf, measurement error of 0.4 s.d.": partial(with_error, "hopf", 0.4),
    "double-well, measurement error of 0.4 s.d.": partial(with_error, "double-well", 0.4),
}


def outcome(x: Array) -> tuple[list[str], bool]:
    """The objections, and whether measurement error was found."""
    try:
        fit = geodrift.fit(x, 1.0)
    except geodrift.InputError as error:
        return [f"Refused: {error}"], False
    return fit.warnings, bool(fit.measurement_error.any())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print("| Data | Warned or refused | Error found | Messages in most of them |\n|---|---|---|---|")
    for name, simulate in CASES.items():
        results, found = zip(*(outcome(simulate(seed)) for seed in seeds), strict=True)
        openings = Counter(" ".join(text.split()[:8]) + " …" for texts in results for text in texts)
        warned = sum(map(bool, results))
        usual = "<br>".join(opening for opening, count in openings.items() if 2 * count > warned)
        print(f"| {name} | {warned} of {len(seeds)} | {sum(found)} | {usual} |", flush=True)


if __name__ == "__main__":
    main()
