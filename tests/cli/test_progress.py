"""What a terminal shows during a fit."""

import io
import sys

import numba

from geodrift.cli.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_bar_says_when_it_compiles_and_then_returns_to_the_stage(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    double = numba.njit(lambda x: 2 * x)
    with progress_bar(is_hidden=False) as advance:
        advance(0.5, "choosing the terms")
        assert double(1) + double(2) == 6
        shown = [line.partition("  ")[0].strip() for line in terminal.getvalue().split("\r")]
    assert shown[-3:] == ["choosing the terms", "compiling for this machine, once: 1", "choosing the terms"]
