"""Drifts that are learned whole: linear in many coefficients, of which the evidence keeps few."""
