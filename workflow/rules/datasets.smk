rule fit_dataset:
    """`geodrift fit` on one of the user's own files."""
    input:
        # Its content decides on a refit, not its date: a copy or an archive can bring new data with an old date.
        ancient(lambda wildcards: DATASETS[wildcards.name]),
    output:
        fit=f"{RESULTS}/datasets/{{name}}/fit.nc",
        versions=f"{RESULTS}/datasets/{{name}}/versions.json",
        report=report(
            f"{RESULTS}/datasets/{{name}}/report.html",
            caption="../report/dataset.rst",
            category="Datasets",
            labels={"dataset": "{name}"},
        ),
    log:
        f"{RESULTS}/datasets/{{name}}/fit.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=scaled(2500),
        runtime=scaled(30),
    params:
        flags=lambda wildcards: STUDY.dataset_flags(wildcards.name, PROJECT),
        folder=subpath(output.fit, parent=True),
        code=lambda wildcards: code_hash("geodrift.cli.fit"),
        content=dataset_content_hash,
    shell:
        logged(
            "python -m geodrift fit --verbose {params.flags:q} --out {params.folder:q} -- {input:q};"
            " python -m geodrift_study.versions > {output.versions:q}"
        )


rule datasets:
    input:
        expand(rules.fit_dataset.output, name=DATASETS),
