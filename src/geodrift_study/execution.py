"""What Snakemake does before the first job and after the last."""

import csv
import fcntl
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from geodrift.errors import InputError
from geodrift_study.forkserver import ADDRESS_VARIABLE
from geodrift_study.plan import Study

_PARTIAL_TABLE = "wrmse.partial.csv"
_FAILED_JOBS = "failed.txt"
_FAILED_FIT = (
    "Failed fit: {method}, iteration {iteration}, on {system} at σ = {sigma}, τ = {tau}, T = {T}, "
    "{error}seed {seed}: {warnings}"
)
_NO_CAUSE = re.compile(r"python -m | *\d+\.\d\d  ")  # the job's command, or a timed line of its progress
_LONGEST_SOCKET_PATH = 100
_POOL_SIZES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Execution:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._folder = Path(study.folder)
        self._held = ExitStack()
        self._notes: list[str] = []

    def start(self, cores: int | None, forkserver: bool) -> None:
        self._lock()
        self._held.callback(self._record_wall_time, cores, time.time())
        left_over = [
            *self._folder.rglob(".partial-*"),
            self._folder / _PARTIAL_TABLE,
            self._folder / _FAILED_JOBS,
        ]
        for file in left_over:
            file.unlink(missing_ok=True)
        if forkserver and sys.platform == "linux" and os.environ.get(ADDRESS_VARIABLE) != "off":
            self._start_forkserver()

    def note(self, message: str) -> None:
        """The scheduler's word on a submission: shown now, and again if the study fails."""
        print(message, file=sys.stderr)
        self._notes.append(message)

    def succeed(self) -> str:
        """Release everything, and say where the results are and which fits failed."""
        self._held.close()
        lines = [f"The results are in {self._folder}."]
        if (table := self._folder / "fits.csv").exists():
            with table.open(encoding="utf-8", newline="") as rows:
                failed = [row for row in csv.DictReader(rows) if row["status"] == "failed"]
            lines += [_FAILED_FIT.format(**row, error=_error_of(row)) for row in failed]
        return "\n".join(lines)

    def fail(self) -> str:
        """Release everything, tabulate the runs that finished, and name the jobs that did not."""
        from geodrift_study.tables import WRMSE_COLUMNS, read_fits, write_table  # slow to import

        scores = [Path(self._study.file(run, "scores.nc")) for run in self._study.runs]
        finished = [file for file in scores if file.exists()]
        failures = "".join(f"Failed: {log}: {_last_line(log)}\n" for log in self._logs_without_output())
        failures += "".join(f"{note}\n" for note in dict.fromkeys(self._notes))
        (self._folder / _FAILED_JOBS).write_text(failures, encoding="utf-8")
        write_table(self._folder / _PARTIAL_TABLE, read_fits(finished)[WRMSE_COLUMNS])
        self._held.close()
        return (
            f"{failures}{len(finished)} of {len(scores)} runs have scores: see "
            f"{self._folder / _PARTIAL_TABLE}. The same command runs only what is missing."
        )

    def _lock(self) -> None:
        """Unlike Snakemake's own lock, this one ends with the process that holds it."""
        self._folder.mkdir(parents=True, exist_ok=True)
        lock = self._held.enter_context((self._folder / ".lock").open("w"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another Snakemake is running in {self._folder}. Wait for it, or stop it."
            ) from None
        except OSError:
            print(
                f"The file system has no locks: run one Snakemake at a time in {self._folder}.",
                file=sys.stderr,
            )

    def _record_wall_time(self, cores: int | None, started: float) -> None:
        """One row for each invocation that ran a job: a study that was extended or resumed has several."""
        date = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(started))
        with (self._folder / "wall-times.csv").open("a", encoding="utf-8") as table:
            header = "" if table.tell() else "started,cores,seconds\n"
            table.write(f"{header}{date},{cores or ''},{time.time() - started:.0f}\n")

    def _start_forkserver(self) -> None:
        address = f"{self._held.enter_context(TemporaryDirectory(prefix='geodrift-'))}/socket"
        if len(os.fsencode(address)) > _LONGEST_SOCKET_PATH:
            return
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [sys.executable, "-m", "geodrift_study.forkserver", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=self._held.enter_context((self._folder / "forkserver.txt").open("w")),
                stderr=subprocess.STDOUT,
                pass_fds=[listener.fileno()],
                env={**os.environ, **dict.fromkeys(_POOL_SIZES, "1")},  # thread pools do not survive a fork
            )
        self._held.enter_context(server)
        os.environ[ADDRESS_VARIABLE] = address

    def _logs_without_output(self) -> list[Path]:
        """A log lies beside its output and has the same stem. Runs that left the config are passed over.

        An empty log is that of a job that never started.
        """
        study = self._study
        logs = {Path(study.path_file(run)).with_suffix(".log") for run in study.runs}
        folders = [study.file(run, "") for run in study.runs]
        folders += [f"{study.folder}/datasets/{name}" for name in study.config["datasets"]]
        folders += [f"{study.folder}/figures", f"{study.folder}/pages"]
        logs.update(*(Path(folder).rglob("*.log") for folder in folders))
        logs.update(self._folder.glob("*.log"))
        outputs = (".nc", ".csv", ".png", ".html")
        begun = (log for log in logs if log.exists() and log.stat().st_size)
        return sorted(log for log in begun if not any(log.with_suffix(end).exists() for end in outputs))


def _error_of(row: dict[str, str]) -> str:
    share = float(row.get("measurement_error", 0))
    return f"measurement error {share:g}, " if share else ""


def _last_line(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return lines[-1] if lines and not _NO_CAUSE.match(lines[-1]) else "stopped before it ended"
