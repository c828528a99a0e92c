"""Diffusion bridges: the hidden path between two observations."""
