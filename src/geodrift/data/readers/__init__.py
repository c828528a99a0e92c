"""From a user's file or object to validated observations.

Every source first becomes a `Table` (`files`, `objects`). Then one procedure (`reading`) finds the time, the
variables and the trajectories in it, and records what it decided. Nothing ambiguous is guessed in silence.
"""
