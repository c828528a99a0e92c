rule simulate:
    """The hidden path. On a cluster it runs on the submitting node: it is short, and several runs share it."""
    output:
        f"{PATH}.nc",
    log:
        f"{PATH}.log",
    localrule: True
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(400, 100),
        runtime=scaled(1, 1),
    params:
        job=job("stages.simulate", system_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q} > {log:q} 2>&1"


rule observe:
    """One state in τ of the path."""
    input:
        path=f"{PATH}.nc",
    output:
        f"{RUN}/observations.nc",
    log:
        f"{RUN}/observations.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(400, 20),
        runtime=scaled(1),
    params:
        job=job("stages.observe", system_settings),
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}" " --path {input.path:q} > {log:q} 2>&1"
