"""What leaves the library: saved files, plots and the report."""
