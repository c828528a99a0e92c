"""Estimators, from observations to a fitted model: the `paper`'s, and `guided`. `estimate` enters either."""
