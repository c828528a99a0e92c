rule geodesics:
    """The learned metric's geodesic across each interval."""
    input:
        observations=f"{RUN}/observations.nc",
    output:
        f"{RUN}/geodesics.nc",
    log:
        f"{RUN}/geodesics.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600, 100),
        runtime=scaled(2, 1),
    params:
        job=job("stages.geodesics", geodesic_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} > {log:q} 2>&1"


rule gaussian:
    """The Gaussian-likelihood fit, which is iteration 0."""
    input:
        observations=f"{RUN}/observations.nc",
    output:
        f"{RUN}/{{method}}/drift0.nc",
    log:
        f"{RUN}/{{method}}/drift0.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(1500, 1000),
        runtime=scaled(2, 2),
    params:
        job=job("stages.gaussian", gaussian_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} > {log:q} 2>&1"


rule augment:
    """The E-step of one iteration."""
    input:
        observations=f"{RUN}/observations.nc",
        drift=previous_drift,
        geodesics=geodesics_for_method,
    output:
        f"{RUN}/{{method}}/bridges{{iteration}}.nc",
    log:
        f"{RUN}/{{method}}/bridges{{iteration}}.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(800, 100),
        runtime=scaled(3, 3),
    params:
        job=job("stages.augment", augment_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} --drift {input.drift:q} --geodesics {input.geodesics:q} > {log:q} 2>&1"


rule maximise:
    """The M-step of one iteration."""
    input:
        observations=f"{RUN}/observations.nc",
        bridges=f"{RUN}/{{method}}/bridges{{iteration}}.nc",
    output:
        f"{RUN}/{{method}}/drift{{iteration}}.nc",
    log:
        f"{RUN}/{{method}}/drift{{iteration}}.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(500),
        runtime=scaled(1),
    params:
        job=job("stages.maximise", noise_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --observations {input.observations:q} --bridges {input.bridges:q} > {log:q} 2>&1"


rule full_path:
    """The M-step on the hidden path itself, as the floor for the EM methods."""
    input:
        path=f"{PATH}.nc",
    output:
        f"{RUN}/full-path.nc",
    log:
        f"{RUN}/full-path.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600, 100),
        runtime=scaled(1, 1),
    params:
        job=job("stages.full_path", full_path_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}" " --path {input.path:q} > {log:q} 2>&1"
