"""The guided estimator: the drift's posterior under the exact likelihood of sparse observations.

EM crawls when nearly all of the path is hidden. This estimator keeps the model, samples exact weighted bridges,
and takes Gauss-Newton steps with the curvature of the observed data. `fit` lists its steps, each of which is a
module. They take the `problem`, and hand on the `candidates`: the drifts that different starts lead to. Their numbers
are in `geodrift.tuning`.
"""
