"""Run one job of the study: see `command`."""

import sys

from geodrift_study.forkserver import submit

status = submit(sys.argv[1:])
if status is None:
    from geodrift_study.job import execute

    status = execute(sys.argv[1:])
sys.exit(status)
