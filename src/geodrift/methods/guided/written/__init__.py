"""Drifts that the user has written: a few bounded parameters, in which the likelihood may have many peaks."""
