"""Cells, columns and options that say that a reading lies beyond a limit."""

import numpy as np
import pytest

import geodrift

VALUES = [f"{3 + np.sin(row):.2f}" for row in range(30)]


@pytest.fixture
def read(tmp_path):
    def with_cells(cells, header="t,x", rest="", **options):
        rows = (f"{row},{cells.get(row, value)}{rest.format(row=row)}" for row, value in enumerate(VALUES))
        (tmp_path / "x.csv").write_text("\n".join([header, *rows]))
        data = geodrift.read(tmp_path / "x.csv", **options).observations
        assert data.names == ("x",)
        return {row: (data.sides[row, 0], data.x[row, 0]) for row in np.flatnonzero(data.is_censored)}

    return with_cells


def test_a_cell_may_state_its_own_limit(read):
    assert read({3: "<1.5", 5: "< 1.2", 8: ">9", 9: "≤1"}) == {
        3: (-1, 1.5),
        5: (-1, 1.2),
        8: (1, 9),
        9: (-1, 1),
    }


@pytest.mark.parametrize("word", ["BLQ", "ND", "<LOD", "bdl"])
def test_a_word_asks_for_its_limit_unless_something_gives_it(read, word):
    with pytest.raises(geodrift.InputError, match=r"line 6.*limits"):
        read({4: word})
    assert read({4: word}, limits={"x": (1.5, None)}) == {4: (-1, 1.5)}
    assert read({4: word, 7: "<1.5"}) == {4: (-1, 1.5), 7: (-1, 1.5)}
    assert read({4: word, 7: word}, "t,x,LOD", ",0.{row}") == {4: (-1, 0.4), 7: (-1, 0.7)}


def test_under_one_given_limit_blanks_are_censored_and_under_two_they_are_missing(read):
    assert read({4: "", 6: "1.1"}, limits="x=1.5:") == {4: (-1, 1.5), 6: (-1, 1.5)}
    assert read({9: "", 6: "12"}, limits="x=1.5:10") == {6: (1, 10)}


@pytest.mark.parametrize("limits", ["x=5:2", "x=2", {"x": 2.0}, {"y": (1, None)}, {"x": (np.nan, None)}, 3])
def test_limits_that_make_no_sense_are_refused(read, limits):
    with pytest.raises(geodrift.InputError, match="limits"):
        read({}, limits=limits)


def test_a_censored_column_is_passed_over_in_the_search_for_the_time(read):
    assert read({3: "<1.5"}, "T,x") == {3: (-1, 1.5)}
