"""Stochastic Force Inference's parametric estimator on the cubic basis, before and after PASTIS."""

import numpy as np
from SFI import OverdampedLangevinInference, TrajectoryCollection
from SFI.bases import monomials_up_to

from benchmarks.workers.protocol import Record, serve, timed

# Its defaults suit dense, noisy data. These suit sparse, clean data; four substeps are already less accurate.
_SETTINGS = {"n_substeps": 8, "eiv": False, "max_outer": 40}
_BASIS = monomials_up_to(order=3, dim=2, rank="vector")  # one object, so that JAX reuses its compilation


def work(task: Record) -> Record:
    x, points, sigma = np.array(task["x"]), np.array(task["points"]), task["sigma"]
    noise = {} if sigma is None else {"D": sigma**2 / 2 * np.eye(2), "Lambda": np.zeros((2, 2))}

    def fit() -> tuple[object, object]:
        inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=x, dt=task["step"]))
        inference.infer_force(_BASIS, **task.get("setup", _SETTINGS), **noise)
        dense = inference.force_inferred
        inference.sparsify_force(criterion="PASTIS")
        return dense, inference.force_inferred

    (dense, sparse), times = timed(fit)
    return times | {"drifts": {"all terms": np.asarray(dense(points)), "PASTIS": np.asarray(sparse(points))}}


if __name__ == "__main__":
    serve(work)
