"""What is timed. Each module runs as a process of its own, in the environment of the package it calls."""
