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
        controls=as_words({"controls": STUDY.controls()}),
        example=figure_example_settings,
        code=lambda wildcards: code_of(figure_stage(wildcards))(wildcards),
    shell:
        logged(
            "python -m geodrift_study {params.stage:q} {params.methods:q} {params.controls:q}"
            " {params.example:q} {params.code:q}"
            " --table {input.table:q} --example {input.example:q} --drifts {input.drifts:q}"
            " --output {output:q}"
        )


rule opening:
    """What the report opens with: the grid, the main figure and the verdicts."""
    input:
        wrmse=f"{RESULTS}/wrmse.csv",
        claims=f"{RESULTS}/claims.csv",
        figure=main_figure(),
    output:
        report(f"{RESULTS}/pages/opening.html", category="Overview", labels={"page": "overview"}),
    log:
        f"{RESULTS}/pages/opening.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(600),
        runtime=scaled(1),
    params:
        code=code_of("stages.opening"),
    shell:
        logged(
            "python -m geodrift_study stages.opening {params.code:q} --wrmse {input.wrmse:q}"
            " --claims {input.claims:q} --figure {input.figure:q} --output {output:q}"
        )


rule figures:
    input:
        expand(f"{RESULTS}/figures/{{figure}}.png", figure=FIGURES),
        expand(f"{RESULTS}/figures/{{figure}}.pdf", figure=FIGURES),
