"""A worker reads a list of tasks as JSON, and writes a list of results the same way."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Record = dict[str, Any]


def serve(work: Callable[[Record], Record]) -> None:
    """Run `work` on each task, and add to its result what the whole process has used so far."""
    tasks_file, results_file = map(Path, sys.argv[1:])
    results = [
        work(task) | {"process_seconds": time.process_time(), "peak_gb": _peak_bytes() / 1e9}
        for task in json.loads(tasks_file.read_text())
    ]
    write_records(results_file, results)


def write_records(path: Path, records: list[Record]) -> None:
    path.write_text(json.dumps(records, default=lambda array: array.tolist()))


def timed(call: Callable[[], Any]) -> tuple[Any, Record]:
    """The call's result, and its CPU and wall times."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = call()
    return result, {"seconds": time.process_time() - cpu, "wall_seconds": time.perf_counter() - wall}


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's memory from before the exec
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
