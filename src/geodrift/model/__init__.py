"""What is assumed about a series: `sde.Model`, its parts, their priors, and the solvers that simulate it."""
