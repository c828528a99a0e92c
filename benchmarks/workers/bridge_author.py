"""One Van der Pol bridge from the author's package, `deterministicparticleflowcontrol`."""

import numpy as np
from DeterministicParticleFlowControl import DPFC

from benchmarks.workers.protocol import Record, serve, timed


def work(task: Record) -> Record:
    reference, step = np.array(task["reference"]), task["step"]
    np.random.seed(task["seed"])  # noqa: NPY002 (the package draws from NumPy's global generator)

    def drift(x: np.ndarray, _time: float) -> np.ndarray:
        return np.array([x[0] - x[0] ** 3 / 3 - x[1], x[0]])

    def gain(x: np.ndarray, time: float) -> np.ndarray:
        return -0.5 * task["beta"] * ((x - reference[round(time / step), :, None]) ** 2).sum(axis=0)

    duration, sizes = step * (len(reference) - 1), (task["particles"], task["inducing"])
    bridge, times = timed(
        lambda: DPFC(0, duration, reference[0], reference[-1], drift, task["sigma"], *sizes, True, gain)
    )
    return times | {"clouds": bridge.B.T[task["times"]]}


if __name__ == "__main__":
    serve(work)
