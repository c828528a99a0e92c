# The method as the author's released script has it, on the 18 published cells, with its own control at β = 0.
# It is slow, because it solves an optimal transport at every step of its first iteration.
study: script

variants:
  geometric-script-own-kicks: {method: geometric-script, shared_kicks: false}

grid:
  - {sigma: [0.25, 0.5], tau: [80, 120, 160, 200, 240, 280], T: [500]}
  - {sigma: [0.25, 0.5, 0.75, 1.0], tau: [240], T: [500, 1000]}
  # What the script loses by giving both variables the same random kicks.
  - {sigma: [0.25, 0.5, 0.75, 1.0], tau: [240], T: [500], methods: [geometric-script-own-kicks]}
seeds: [1, 2, 3, 4, 5]
methods: [geometric-script, geometric-script-beta0]

figures: [published]
claims: [geodesic-term-in-script]
