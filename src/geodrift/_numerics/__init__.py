"""Plumbing for speed: compiling and its cache, threads, and linear algebra on stacks of small matrices."""
