"""Every pair of features, on a small series. Each pair fits, or is refused for a mathematical reason."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import geodrift

ROWS, STEP = 48, 0.5
SCALE = 100  # of the counts
FEATURES = (
    *("written", "unknown", "mapped", "second order", "input", "season", "log", "angle"),
    *("named noise", "written noise", "given sigma", "error", "errors by row", "gaps", "runs"),
    *("counts", "limit", "averaged"),
)
REFUSED = {
    ("log", "angle"): "both",
    ("named noise", "given sigma"): "same in all states",
    ("written noise", "given sigma"): "Keep one of the two",
    ("angle", "counts"): "is an angle",
    ("angle", "averaged"): "is an angle",
    ("errors by row", "counts"): "takes no measurement error",
}


def series(features):
    """A positive variable that relaxes to 2, with inertia if it is to be of the second order."""
    random, step = np.random.default_rng(0), STEP / 20
    u = np.arange(ROWS) // 5 % 2 * ("input" in features)
    x, velocity, path = 2.0, 0.0, []
    for place, kick in enumerate(0.3 * np.sqrt(step) * random.normal(size=20 * ROWS)):
        path.append(x)
        force = 2 - x + 0.5 * u[place // 20] + 0.3 * np.sin(place * step) * ("season" in features)
        if "second order" in features:
            velocity += (force - 0.7 * velocity) * step + kick
            x += velocity * step
        else:
            x += force * step + kick
    table = pd.DataFrame({"t": STEP * np.arange(ROWS), "x": path[::20]})
    if "averaged" in features:
        table["x"] = np.reshape(path, (ROWS, 20)).mean(axis=1)
    if features & {"error", "errors by row"}:
        table["x"] += 0.03 * random.normal(size=ROWS)
    if "gaps" in features:
        table.loc[[7, 20, 21, 40], "x"] = np.nan
    extra = {"input": {"u": u}, "runs": {"run": np.arange(ROWS) // 24}, "errors by row": {"x_err": 0.03}}
    table = table.assign(**{name: column for own in features for name, column in extra.get(own, {}).items()})
    if "mapped" in features:
        table = table.assign(x=1.5 * table.x).rename(columns={"x": "y", "x_err": "y_err"})
    column = table.columns[1]
    if "counts" in features:
        table[column] = np.where(
            table[column].isna(), np.nan, random.poisson(SCALE * table[column].fillna(0))
        )
    return table


def options_of(features):
    options = {
        "second order": {"order": 2},
        "input": {"inputs": "u"},
        "season": {"season": 2 * np.pi},
        "log": {"log": True},
        "angle": {"angle": True},
        "named noise": {"noise": "quadratic"},
        "given sigma": {"sigma": 0.3},
        "error": {"measurement_error": "estimate"},
        "runs": {"group": "run"},
        "counts": {"readings": "poisson"},
        "averaged": {"averaged": True},
    }
    chosen = {name: value for feature in features for name, value in options.get(feature, {}).items()}
    if "counts" in features and "sigma" in chosen:
        chosen["sigma"] *= SCALE
    if "limit" in features:
        readings = series(features).iloc[:, 1]
        chosen["limits"] = {readings.name: (readings.quantile(0.1, interpolation="lower"), None)}
    is_second = "second order" in features
    lines = ["noise(x{}) = s*(1 + 0.1*sin(x))".format("'" * is_second)] * ("written noise" in features)
    if features & {"written", "unknown", "mapped"}:
        force = ("unknown(x)" if "unknown" in features else "k*(m - x)") + " + b*u" * ("input" in features)
        lines += [f"x'' = {force} - c*x'" if is_second else f"x' = {force}"]
        lines += ["y = 1.5*x"] * ("mapped" in features)
        chosen |= {"sigma": [0, 0.3]} if is_second and "sigma" in chosen else {}
    return chosen | ({"equations": "; ".join(lines)} if lines else {})


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" + ".join)
def test_two_features_combine(pair, tmp_path):
    features = set(pair)
    table, options = series(features), options_of(features)
    if pair in REFUSED:
        with pytest.raises(geodrift.InputError, match=REFUSED[pair]):
            geodrift.fit(table, threads=1, **options)
        return
    fit = geodrift.fit(table, threads=1, **options)
    fit.save(tmp_path / "fit.nc")
    loaded = geodrift.load(tmp_path / "fit.nc")

    drive = {"inputs": 0.0} if "input" in features else {}
    drive |= {"t": 0.0} if "season" in features else {}
    points = np.quantile(fit.states().mean, [0.1, 0.9], axis=0)
    points[:, 1:] = 0.0
    low, high = loaded.drift(points, **drive)[:, -1]
    assert low > high, "it is pulled back towards the middle"
    assert np.isfinite([fit.log_evidence, *loaded.drift_std(points, **drive).ravel()]).all()
    assert 0.3 < np.nanstd(fit.residuals().standardised) < 1.5
