"""The metric that the observations induce, and curves that follow it."""
