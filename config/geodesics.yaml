# The geodesic term's best chance: thin, curved cycles under low noise, where the observations trace the path well.
# Each variant is set against β = 0 from the same first drift. docs/study.md has the rule.
study: geodesics

# The pull's rate is about σ √β, so low noise needs a far larger β than the paper's 0.5.
variants:
  geometric-beta2000: {method: geometric, beta: 2000}
  geometric-beta200-narrow: {method: geometric, beta: 200, metric_bandwidth: 0.05}
  geometric-beta200-wide: {method: geometric, beta: 200, metric_bandwidth: 0.4}
  from-zero-beta0: {method: geometric, first_drift: zero, beta: 0}
  from-zero: {method: geometric, first_drift: zero}
  from-zero-beta20: {method: geometric, first_drift: zero, beta: 20}
  from-zero-beta200: {method: geometric, first_drift: zero, beta: 200}
  from-zero-beta2000: {method: geometric, first_drift: zero, beta: 2000}
  from-zero-beta200-narrow: {method: geometric, first_drift: zero, beta: 200, metric_bandwidth: 0.05}
  from-zero-beta200-wide: {method: geometric, first_drift: zero, beta: 200, metric_bandwidth: 0.4}

seeds: [1, 2, 3]
methods:
  - geometric-beta0
  - geometric
  - geometric-beta20
  - geometric-beta200
  - geometric-beta2000
  - geometric-beta200-narrow
  - geometric-beta200-wide
  - from-zero-beta0
  - from-zero
  - from-zero-beta20
  - from-zero-beta200
  - from-zero-beta2000
  - from-zero-beta200-narrow
  - from-zero-beta200-wide
  - guided

grid:
  # The search. All three cycles have a period of about τ = 650.
  - {system: [hopf, banana, van-der-pol], sigma: [0.1], tau: [250], T: [250]}
  - {system: [banana], sigma: [0.05], tau: [150], T: [250]}
  # Each claim's winner and its control, on ten seeds that the search did not use.
  - system: [banana]
    sigma: [0.1]
    tau: [250]
    T: [250]
    seeds: &fresh [101, 102, 103, 104, 105, 106, 107, 108, 109, 110]
    methods: [geometric-beta0, geometric-beta2000, guided]
  - system: [hopf]
    sigma: [0.1]
    tau: [250]
    T: [250]
    seeds: *fresh
    methods: [geometric-beta0, geometric-beta2000, from-zero-beta0, from-zero-beta2000, guided]

figures: [gains]
claims: [geodesics-help, geodesics-help-at-first, geodesics-help-from-zero]
