"""The fit of a user's own equations. `fit` lists its steps, and docs/equations.md explains them."""
