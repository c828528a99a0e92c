rule draw:
    """One figure, as PNG and PDF."""
    input:
        unpack(figure_files),
    output:
        report(
            f"{RESULTS}/figures/{{figure}}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        f"{RESULTS}/figures/{{figure}}.pdf",
    log:
        f"{RESULTS}/figures/{{figure}}.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(2),
    params:
        job=figure_job,
    shell:
        "python -m geodrift.study {params.job:q} --output {output:q}"
        " --table {input.table:q} --example {input.example:q} --drifts {input.drifts:q} > {log:q} 2>&1"


rule figures:
    input:
        expand(f"{RESULTS}/figures/{{figure}}.png", figure=figure_names()),
        expand(f"{RESULTS}/figures/{{figure}}.pdf", figure=figure_names()),
