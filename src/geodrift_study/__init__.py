"""What the Snakemake study runs. It lives in the checkout, beside the library, which never imports it."""
