# `guided` on the other built-in systems with a constant noise, and on two fast ones. Each is sampled so sparsely
# that the Gaussian fit misses much of the drift.
study: systems

systems:
  lorenz:
    equations: {x: s * (y - x), y: x * (r - z) - y, z: x * y - b * z}
    parameters: {s: 10, r: 28, b: 8/3}
    initial: [1, 1, 20]
  fast-oscillator: # Van der Pol's, twenty times as fast
    equations: {x: 20 * (x - x**3 / 3 - y), y: 20 * x}
    initial: [1.8, -1.4]

grid:
  - {system: [double-well], sigma: [0.7], tau: [120], T: [500]}
  - {system: [hopf], sigma: [0.3], tau: [200], T: [500]}
  - {system: [fitzhugh-nagumo], sigma: [0.3], tau: [250], T: [500]}
  - {system: [wilson-cowan], sigma: [0.4], tau: [150], T: [500]}
  - {system: [banana], sigma: [0.2], tau: [150], T: [500]}
  - {system: [repressilator], sigma: [0.4], tau: [120], T: [500]}
  - {system: [lorenz], sigma: [1], tau: [10], T: [20]}
  - {system: [fast-oscillator], sigma: [1], tau: [5], T: [20]}
methods: [gaussian, guided, guided-unknown-sigma]

figures: [methods]
claims: []
