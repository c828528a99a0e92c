"""Threads: how many are used, and that Ctrl-C ends the work."""

import signal
import threading
from concurrent.futures import CancelledError

import pytest

import geodrift
from geodrift._numerics.parallel import interruptible, ordered_map

DEADLINE = 120  # seconds; only a broken run gets there


def test_one_thread_means_one_also_in_the_checks_and_the_report(monkeypatch, tmp_path):
    monkeypatch.setattr("geodrift.analysis.fitted.available_threads", lambda: 4)
    monkeypatch.setattr("geodrift._numerics.parallel.ThreadPoolExecutor", None)
    geodrift.fit(geodrift.example_path(), threads=1).report(tmp_path / "report.html")
    assert "Residual checks" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_does_not_wait_for_the_work_which_then_gives_up(threads):
    released, ended, started = threading.Event(), threading.Event(), []

    def step(item):
        started.append(item)
        if item == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert released.wait(DEADLINE)

    def work(_):
        with pytest.raises(CancelledError):
            list(ordered_map(step, range(100), threads))
        ended.set()

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptible(work)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert not ended.is_set()
    released.set()
    assert ended.wait(DEADLINE) and len(started) <= threads


def test_a_fit_leaves_the_callers_thread_free_and_reports_on_it(monkeypatch):
    from geodrift.api import estimate

    working, reporting = set(), set()

    def watched(*arguments, **options):
        working.add(threading.current_thread())
        return estimate(*arguments, **options)

    monkeypatch.setattr("geodrift.api.estimate", watched)
    geodrift.fit(geodrift.example_path(), progress=lambda *_: reporting.add(threading.current_thread()))
    assert reporting == {threading.current_thread()} and not working & reporting
