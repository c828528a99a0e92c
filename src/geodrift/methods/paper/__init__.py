"""The paper's method and its baselines, in the order of its appendix. `fit` runs them from end to end.

    High-frequency observations                  `gaussian`     regress the increments on the states
    Geometric constraints                        `curves`       a geodesic Γ across each interval
    Approximate posterior over paths             `e_step`       a bridge across each interval, by one of `bridges`
    Approximate posterior over drift functions   `m_step`       the sparse Gaussian process `regression` on them

`settings` has the paper's constants, `units` the units in which they hold, and `optional` imports GPflow and POT.
"""
