"""The cluster's profile, as far as a dry run and stand-in commands show it. `make test-slurm` submits real jobs."""

import asyncio
import logging
import os
import re
import shlex
from types import SimpleNamespace

import pytest
import snakemake_executor_plugin_slurm as plugin

from geodrift_study.slurm import notice_cancellations, show_refusals

QUOTES = "\"'"


@pytest.fixture
def requested(workspace, project):
    """Uncomments and fills in lines of the profile; gives the names that each job would be submitted with."""

    def dry_run(*options, **lines):
        text = (project / "workflow/profiles/slurm/config.yaml").read_text(encoding="utf-8")
        for key, value in lines.items():
            text = re.sub(f"# {key}: .*", f"{key}: {value}", text)
        (workspace.folder / "config.yaml").write_text(text, encoding="utf-8")
        printed = workspace.run("--dry-run", "--profile", workspace.folder, *options)
        jobs = re.findall(r"resources: (.*)", printed)
        return {tuple(sorted(re.findall(r"slurm_\w+=[^,]*", resources))) for resources in jobs}

    return dry_run


def test_as_shipped_it_leaves_both_to_the_cluster(requested):
    assert requested() == {()}


@pytest.mark.parametrize(
    ("account", "partition"), [("2024-1", "all"), ('"007"', "threads"), ("'1e3'", "\"'max'\"")]
)
def test_a_name_that_is_also_python_stays_a_name(requested, account, partition):
    expected = ("slurm_account=" + account.strip(QUOTES), "slurm_partition=" + partition.strip(QUOTES))
    assert requested(slurm_account=account, slurm_partition=partition) == {expected}


def test_the_guides_command_line_keeps_both_names(requested, project):
    guide = (project / "docs/cluster.md").read_text(encoding="utf-8")
    options = re.search(r"--default-resources .*", guide)[0]
    names = requested(*shlex.split(options), slurm_account="other")
    assert names == {("slurm_account=2024-1", "slurm_partition=all")}


def test_a_refused_account_ends_the_study_before_any_job(workspace, project, tmp_path_factory):
    commands = tmp_path_factory.mktemp("commands")
    scripts = dict.fromkeys(["scontrol", "sacct", "squeue", "sinfo", "sshare"], "true")
    scripts |= {"sacctmgr": "echo lab", "sbatch": 'echo "no such thing as $*" >&2; exit 1'}
    for name, script in scripts.items():
        (commands / name).write_text(f"#!/bin/sh\n{script}\n")
        (commands / name).chmod(0o755)
    options = "--profile", project / "workflow/profiles/slurm", "--default-resources", "slurm_account=lba"
    printed = workspace.run(
        *options, status=1, environment=os.environ | {"PATH": f"{commands}:{os.environ['PATH']}"}
    )
    assert re.search("no such thing as .* -A lba .*--test-only", printed)
    assert "Available accounts:\nlab" in printed
    assert not (workspace.results / "paths").exists()


def test_an_error_in_the_plugins_thread_fails_the_job_and_is_said():
    def submit(job):
        raise RuntimeError("sacctmgr is down")

    said, failed = [], []
    executor = SimpleNamespace(run_job=submit, report_job_error=lambda info, msg: failed.append(info.job))
    executor._report_job_error_threadsafe = lambda info, msg: executor.report_job_error(info, msg)
    show_refusals(executor, said.append)
    executor.run_job("a group")
    assert (said, failed) == (["Cannot submit to SLURM: sacctmgr is down"], ["a group"])


def test_a_cancelled_job_has_the_state_that_the_plugin_knows(monkeypatch):
    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)  # to be put back
    notice_cancellations()
    sacct = r"printf '7|CANCELLED by 1000\n8|RUNNING\n'"
    states, _ = asyncio.run(plugin.query_job_status(sacct, logging.getLogger()))
    assert states == {"7": "CANCELLED", "8": "RUNNING"}
