"""What the Snakemake study runs. It depends on the library; nothing in the library imports it."""
