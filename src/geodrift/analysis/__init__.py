"""What a fitted model tells: predictions, equations, the checks behind its warnings, and its accuracy."""
