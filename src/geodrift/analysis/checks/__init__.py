"""Judging a fit without the true drift. `diagnosis` runs the checks `of_data` and `of_residuals`."""
