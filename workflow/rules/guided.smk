rule guided:
    """Our estimator, from start to convergence."""
    input:
        observations=series_for_method,
    output:
        f"{RUN}/{{method}}/drift.nc",
    log:
        f"{RUN}/{{method}}/drift.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(800, 400),
        runtime=scaled(4, 3),
    params:
        job=job("stages.guided", guided_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} > {log:q} 2>&1"
