"""Run one job of the study: `python -m geodrift.study SETTINGS --NAME FILE [FILE ...] ...`."""

import sys

from geodrift.study.forkserver import submit

status = submit(sys.argv[1:])
if status is None:
    from geodrift.study.job import execute

    status = execute(sys.argv[1:])
sys.exit(status)
