"""Estimators: from observations to a fitted model."""
