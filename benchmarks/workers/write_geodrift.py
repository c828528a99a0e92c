"""`geodrift.fit` of a table, with or without equations."""

import geodrift
from benchmarks.workers.protocol import Record, serve, timed


def work(task: Record) -> Record:
    return timed(lambda: geodrift.fit(task["table"], equations=task["equations"], threads=1))[1]


if __name__ == "__main__":
    serve(work)
