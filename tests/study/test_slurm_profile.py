"""The cluster's profile, as far as a dry run shows it. `make test-slurm` submits real jobs."""

import re

import pytest

QUOTES = "\"'"


@pytest.fixture
def requested(workspace, project):
    """Uncomments and fills in lines of the profile; gives the names that each job would be submitted with."""

    def dry_run(**lines):
        text = (project / "workflow/profiles/slurm/config.yaml").read_text(encoding="utf-8")
        for key, value in lines.items():
            text = re.sub(f"# {key}: .*", f"{key}: {value}", text)
        (workspace.folder / "config.yaml").write_text(text, encoding="utf-8")
        printed = workspace.run("--dry-run", "--profile", workspace.folder)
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
