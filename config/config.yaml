# The paper's experiment, and the defaults of every other study. config/README.md explains each key.
study: paper

# Each block is a cross product, and the study is their union: 20 cells of five seeds.
grid:
  - sigma: [0.25, 0.5]
    tau: [80, 120, 160, 200, 240, 280, 320]
    T: [500]
  - sigma: [0.25, 0.5, 0.75, 1.0]
    tau: [240]
    T: [500, 1000]

# What a block has unless it sets its own.
system: [van-der-pol]
seeds: [1, 2, 3, 4, 5]
measurement_error: [0]
methods: [geometric, guided, guided-no-polynomial, guided-unknown-sigma]
bridges: []

em:
  iterations: 2
  beta: 0.5
  particles: 100
  score_inducing: 40
  drift_inducing: 300
  lengthscale: 1.0
  gaussian_inducing: 200
  metric_bandwidth: 0.15
  metric_epsilon: 0.001
  exclusion_radius: 0.85

variants:
  geometric-beta0: {method: geometric, beta: 0}
  geometric-beta1: {method: geometric, beta: 1}
  geometric-beta20: {method: geometric, beta: 20}
  geometric-beta200: {method: geometric, beta: 200}
  geometric-script-beta0: {method: geometric-script, beta: 0}
  geometric-10-iterations: {method: geometric, iterations: 10}
  geometric-half-sigma: {method: geometric, sigma_factor: 0.5}
  geometric-double-sigma: {method: geometric, sigma_factor: 2}
  guided-no-polynomial: {method: guided, polynomial: false}
  guided-unknown-sigma: {method: guided, estimate_sigma: true}
  guided-half-sigma: {method: guided, sigma_factor: 0.5}
  guided-double-sigma: {method: guided, sigma_factor: 2}
  guided-geodesic-start: {method: guided, start: geodesic, windings: false}
  guided-straight-start: {method: guided, start: straight, windings: false}
  guided-full-path: {method: guided, fully_observed: true}

systems: {}
datasets: {}

example: {system: van-der-pol, sigma: 0.5, tau: 200, T: 500}
bridge_intervals: 20
figures: [figure1, figure2, figure3, published, guided, methods]
claims:
  - gaussian-worsens
  - iterations-improve
  - gain-shrinks
  - duration-matters-little
  - fails-at-320
  - any-method-fails-at-320
