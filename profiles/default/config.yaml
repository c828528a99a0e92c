# Snakemake reads this profile by itself, and looks for it only here, beside the Snakefile.
keep-going: true # one failed cell does not stop the others
rerun-incomplete: true # a killed study resumes with the same command
nolock: true # the study holds a lock of its own, which a dead run cannot leave behind
scheduler: greedy # the default solves an integer program whenever a core is free
