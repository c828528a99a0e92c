"""Judging a fit, with the true drift or without it."""
