rule score:
    """Every fit of a run against the true drift."""
    input:
        observations=f"{RUN}/observations.nc",
        drifts=drifts_of_run,
    output:
        f"{RUN}/scores.nc",
    log:
        f"{RUN}/scores.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600, 200),
        runtime=scaled(1, 1),
    params:
        job=job("stages.score", score_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} --drifts {input.drifts:q} > {log:q} 2>&1"


rule distances:
    """Each kind of bridge against the true bridge, over many intervals."""
    input:
        observations=f"{RUN}/observations.nc",
        drift=f"{RUN}/gaussian/drift0.nc",
        geodesics=f"{RUN}/geodesics.nc",
    output:
        f"{RUN}/distances.nc",
    log:
        f"{RUN}/distances.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(5),
    params:
        job=job("stages.distances", distance_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} --drift {input.drift:q} --geodesics {input.geodesics:q} > {log:q} 2>&1"


rule example:
    """Whole particle clouds of one interval, for Figures 1 and 2."""
    input:
        path=f"{PATH}.nc",
        observations=f"{RUN}/observations.nc",
        drift=f"{RUN}/gaussian/drift0.nc",
        geodesics=f"{RUN}/geodesics.nc",
    output:
        f"{RUN}/example.nc",
    log:
        f"{RUN}/example.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(3),
    params:
        job=job("stages.example", example_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --path {input.path:q} --observations {input.observations:q} --drift {input.drift:q} --geodesics {input.geodesics:q} > {log:q} 2>&1"
