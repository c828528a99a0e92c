"""Drifts: how they are represented, evaluated and fitted to paths."""
