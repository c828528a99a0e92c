"""One job of the study: its settings, its files, and the record of how its output was made."""

import json
import os
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from inspect import signature
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from geodrift.cli.verbose import log_shown
from geodrift.errors import InputError
from geodrift.output.storage.netcdf import read_dataset, write_dataset
from geodrift_study.command import parse
from geodrift_study.plan import Run
from geodrift_study.versions import versions

KIND = "study"

Settings = TypeVar("Settings")


class FitFailed(Exception):
    """An estimator gave up. That is a result: it is stored, passed down the run and shown in the tables."""


@dataclass
class Job:
    stage: str
    settings: dict[str, Any]
    files: dict[str, list[Path]]
    costs: dict[str, list[Any]] = field(default_factory=dict)  # file -> [stage, CPU seconds, peak MB]
    started: float = field(default_factory=time.process_time)

    @property
    def labels(self) -> dict[str, Any]:
        """Those of its run."""
        return {key: self.settings[key] for key in Run._fields if key in self.settings}

    def configured(self, kind: type[Settings]) -> Settings:
        """A dataclass of the library's, with those of its fields that this job's settings name."""
        return kind(**{key: self.settings[key] for key in signature(kind).parameters if key in self.settings})

    def read(self, name: str) -> xr.Dataset:
        """The input of that name. What it cost to make is added to this job's record."""
        dataset = read_dataset(self.files[name][0], KIND)
        self.costs.update(json.loads(dataset.attrs["costs"]))
        if "failure" in dataset.attrs:
            raise FitFailed(dataset.attrs["failure"])
        return dataset

    def write(self, dataset: xr.Dataset) -> None:
        output = self.files["output"][0]
        cost = [self.stage, round(time.process_time() - self.started, 3), _peak_megabytes()]
        record = {
            "settings": json.dumps(self.settings),
            "versions": json.dumps(versions()),
            "costs": json.dumps({**self.costs, output.as_posix(): cost}),
        }
        write_dataset(output, dataset.assign_attrs(**self.labels, **record), KIND)


@contextmanager
def estimating() -> Iterator[None]:
    """In here, refused data or a numerical breakdown is the estimator's failure, not the job's."""
    try:
        yield
    except (InputError, np.linalg.LinAlgError) as error:
        raise FitFailed(str(error)) from error


def execute(arguments: list[str]) -> int:
    """Run a job and return its exit status. After a failure, the last line printed is the cause."""
    try:
        job = Job(*parse(arguments))
        stage = _import_stage(job.stage)
        job.started = time.process_time()
        try:
            with log_shown():
                stage.run(job)
        except FitFailed as failure:
            if job.files["output"][0].suffix != ".nc":
                raise
            print(f"The fit failed: {failure}")
            job.write(xr.Dataset(attrs={"failure": str(failure)}))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def prepare(arguments: list[str]) -> None:
    """Do what all jobs of this one's stage have in common."""
    warm_up(parse(arguments).stage)


@cache
def warm_up(stage: str) -> None:
    """Import a stage and, if it has a `warm_up`, compile or load its machine code."""
    versions()
    import_module("netCDF4")
    xr.backends.list_engines()
    module = _import_stage(stage)
    if hasattr(module, "warm_up"):
        module.warm_up()


def _import_stage(stage: str) -> ModuleType:
    os.environ.setdefault("MPLBACKEND", "agg")
    return import_module(f"geodrift_study.{stage}")


def _peak_megabytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)
