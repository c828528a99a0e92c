"""PySINDy on the cubic library, with each of several derivatives and thresholds. It has no use for σ."""

from functools import partial
from itertools import product

import numpy as np
import pysindy

from benchmarks.workers.protocol import Record, serve, timed

_DERIVATIVES = {
    "spectral": pysindy.SpectralDerivative,
    "2nd-order differences": partial(pysindy.FiniteDifference, order=2),
    "6th-order differences": partial(pysindy.FiniteDifference, order=6),
}
_THRESHOLDS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)


def work(task: Record) -> Record:
    x, points, drifts, seconds = np.array(task["x"]), np.array(task["points"]), {}, []
    for name, threshold in product(_DERIVATIVES, _THRESHOLDS):
        model = pysindy.SINDy(
            optimizer=pysindy.STLSQ(threshold=threshold),
            feature_library=pysindy.PolynomialLibrary(degree=3),
            differentiation_method=_DERIVATIVES[name](),
        )
        seconds.append(timed(partial(model.fit, x, t=task["step"]))[1]["seconds"])
        drifts[f"{name}, threshold {threshold}"] = np.asarray(model.predict(points))
    return {"seconds": np.mean(seconds), "drifts": drifts}


if __name__ == "__main__":
    serve(work)
