"""One module for each figure. Its `run(job)` draws from the files of the study and fits nothing."""
