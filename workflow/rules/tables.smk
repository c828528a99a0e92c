rule aggregate:
    """The scores of all runs, as tables."""
    input:
        scores=[STUDY.file(run, "scores.nc") for run in STUDY.runs],
        distances=[STUDY.file(run, "distances.nc") for run in STUDY.bridges],
    output:
        [
            report(
                f"{RESULTS}/{table}.csv",
                caption=f"../report/table-{table}.rst",
                category="Tables",
                labels={"table": table},
            )
            for table in ("wrmse", "fits", "summary", "overview", "published", "bridges", "runtimes")
        ],
    log:
        f"{RESULTS}/wrmse.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600),
        runtime=scaled(5),
    params:
        job=job("stages.tables", table_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --scores {input.scores:q} --distances {input.distances:q} > {log:q} 2>&1"


rule claims:
    """The verdict on each of the paper's claims that the config lists."""
    input:
        wrmse=f"{RESULTS}/wrmse.csv",
        bridges=f"{RESULTS}/bridges.csv",
    output:
        report(
            f"{RESULTS}/claims.csv",
            caption="../report/table-claims.rst",
            category="Tables",
            labels={"table": "claims"},
        ),
    log:
        f"{RESULTS}/claims.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600),
        runtime=scaled(1),
    params:
        job=job("stages.claims", claim_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --wrmse {input.wrmse:q} --bridges {input.bridges:q} > {log:q} 2>&1"


rule tables:
    input:
        rules.aggregate.output,
        rules.claims.output,
