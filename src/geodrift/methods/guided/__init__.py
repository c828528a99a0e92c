"""The guided estimator: the posterior of a model under the exact likelihood of sparse observations.

EM crawls when nearly all of the path is hidden. This estimator keeps the model, samples exact weighted bridges,
and takes Gauss-Newton steps with the curvature of the observed data. `fit` has the steps of every fit. What they need
to know of a drift is a `space` of models: `free_form`, or `written`.
"""
