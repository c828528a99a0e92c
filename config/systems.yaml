# `guided` on every built-in system, each sampled so sparsely that the Gaussian fit misses most of the drift.
study: systems

grid:
  - {system: [van-der-pol], sigma: [0.5], tau: [200], T: [500]}
  - {system: [double-well], sigma: [0.7], tau: [150], T: [1000]}
  - {system: [hopf], sigma: [0.25], tau: [200], T: [500]}
  - {system: [fitzhugh-nagumo], sigma: [0.25], tau: [200], T: [500]}
  - {system: [wilson-cowan], sigma: [0.5], tau: [150], T: [500]}
  - {system: [banana], sigma: [0.25], tau: [200], T: [500]}
  - {system: [repressilator], sigma: [0.5], tau: [120], T: [500]}
methods: [gaussian, guided]

figures: [methods]
claims: []
