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
        stage=figure_stage,
        methods=method_of_each_variant(),
        example=figure_example_settings,
        code=lambda wildcards: code_of(figure_stage(wildcards))(wildcards),
    shell:
        logged(
            "python -m geodrift_study {params.stage:q} {params.methods:q} {params.example:q}"
            " {params.code:q}"
            " --table {input.table:q} --example {input.example:q} --drifts {input.drifts:q}"
            " --output {output:q}"
        )


rule figures:
    input:
        expand(f"{RESULTS}/figures/{{figure}}.png", figure=figure_names()),
        expand(f"{RESULTS}/figures/{{figure}}.pdf", figure=figure_names()),
