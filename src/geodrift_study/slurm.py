"""Making SLURM's refusals and cancellations heard.

Snakemake's SLURM plugin, in the last version that GPflow's NumPy allows, submits from a thread whose errors it never
reads, so a wrong account hangs. It waits for ever on a job that was cancelled. And Snakemake drops the message with
which a group job is refused.
"""

import shlex
import subprocess
from collections.abc import Callable, Iterable
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from geodrift.errors import InputError


def try_requests(executor: Any, jobs: Iterable[Any]) -> None:
    """Ask the scheduler whether it would take a job of each rule, before any is run."""
    for job in {job.rule.name: job for job in jobs if not job.is_local}.values():
        try:
            account, objection = next(executor.get_account_arg(job)), ""
        except WorkflowError as error:
            named = job.resources.get("slurm_account")
            account, objection = f"-A {shlex.quote(str(named))}" if named else "", str(error)
        names = {"run_uuid": "trial", "comment_str": "trial", "slurm_logfile": "/dev/null", "workdir": None}
        request = {**names, "account": account, "partition": executor.get_partition_arg(job)}
        command = get_submit_command(job, request, executor.workflow.executor_settings)
        trial = subprocess.run(
            f"{command} --test-only --wrap true", shell=True, capture_output=True, text=True, check=False
        )
        if trial.returncode or objection:
            causes = [trial.stderr.strip() if trial.returncode else "", objection]
            raise InputError(
                "\n".join(filter(None, [f"SLURM would not take the jobs of rule {job.rule.name}:", *causes]))
                + "\nCheck slurm_account, slurm_partition and the other resources in your profile's config.yaml."
            )


def show_refusals(executor: Any, say: Callable[[str], None]) -> None:
    """From now on, a submission that cannot be made fails its job, and what went wrong with any is said."""
    submit, report = executor.run_job, executor.report_job_error

    def run_job(job: Any) -> None:
        try:
            submit(job)
        except Exception as error:
            executor._report_job_error_threadsafe(SubmittedJobInfo(job), f"Cannot submit to SLURM: {error}")

    def report_job_error(info: SubmittedJobInfo, msg: str | None = None, **details: Any) -> None:
        if msg:
            say(msg.partition("    sbatch call:")[0].rstrip())  # the call fills a screen
        report(info, msg, **details)

    executor.run_job, executor.report_job_error = run_job, report_job_error


def notice_cancellations() -> None:
    """sacct's word for one is "CANCELLED by 1000", which the plugin does not know and so takes for running."""
    query = plugin.query_job_status

    async def first_words(*arguments: Any) -> tuple[dict[str, str] | None, float | None]:
        states, seconds = await query(*arguments)
        return states and {job: state.partition(" ")[0] for job, state in states.items()}, seconds

    plugin.query_job_status = first_words
