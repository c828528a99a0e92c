"""Telling the user of results that other package versions made.

They are not rerun unasked: a study takes hours, and most upgrades change no number.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from geodrift_study.plan import Study
from geodrift_study.versions import versions


def version_notice(study: Study) -> str:
    """Empty if the installed versions made every result that the config asks for."""
    others, outdated = defaultdict(set), 0
    for recorded in map(_recorded_versions, set(_records(study))):
        changed = [
            name for name, installed in versions().items() if recorded.get(name, installed) != installed
        ]
        outdated += bool(changed)
        for name in changed:
            others[name].add(recorded[name])
    if not outdated:
        return ""
    changes = [f"{name} {' or '.join(sorted(old))} (now {versions()[name]})" for name, old in others.items()]
    return (
        f"Other versions made {outdated} of the results in {study.folder}: {', '.join(sorted(changes))}. "
        "They are kept. To compute them again, add --forceall (with make: ARGS=--forceall)."
    )


def _records(study: Study) -> Iterator[Path]:
    """Each run's path, fits and scores, and each dataset's record."""
    for run in study.runs:
        yield Path(study.path_file(run))
        for name in [*(fit.file for fit in study.run_fits(run)), "scores.nc", "distances.nc"]:
            yield Path(study.file(run, name))
    for name in study.config["datasets"]:
        yield Path(study.folder, "datasets", name, "versions.json")


def _recorded_versions(file: Path) -> dict[str, str]:
    """Empty for a file that is missing or damaged. Naming that is for the job that reads it."""
    if not file.exists():
        return {}
    try:
        if file.suffix == ".json":
            return json.loads(file.read_bytes())
        # Slow to import, and several times quicker than xarray at one attribute.
        from geodrift.data.readers.netcdf_image import open_netcdf

        with open_netcdf(file) as dataset:
            return json.loads(dataset.getncattr("versions"))
    except (OSError, RuntimeError, AttributeError, ValueError):
        return {}
