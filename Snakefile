from snakemake.utils import min_version

min_version("9.0")


configfile: f"{workflow.basedir}/config/config.yaml"


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/params.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/em.smk"
include: "workflow/rules/guided.smk"
include: "workflow/rules/score.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/datasets.smk"


rule all:
    default_target: True
    input:
        rules.tables.input,
        rules.figures.input,
        rules.datasets.input,
        rules.opening.output,


onstart:
    with plain_errors():
        watch_slurm()
        EXECUTION.start(workflow.resource_settings.cores, forkserver=jobs_share_this_environment())


onsuccess:
    print(EXECUTION.succeed(), file=sys.stderr)


onerror:
    print(EXECUTION.fail(), file=sys.stderr)
