"""The posterior of one candidate model. `base` is all that the rest of the code knows of it."""
