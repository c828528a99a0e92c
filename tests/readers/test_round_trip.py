"""Whatever table is written, in whatever dialect, the same numbers and names come back."""

import csv
import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import geodrift

NAMES = ["x", "Wind speed (m/s)", "Température", "a,b", 'the "index"', "<b>", "$x$", "温度", "u;v", "N_2"]
VALUES = st.floats(-1e12, 1e12).filter(lambda value: value % 1 != 0)  # whole numbers may count the rows


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=6, unique=True))
    count = draw(st.integers(8, 25))
    table = pd.DataFrame(draw(arrays(float, (count, len(names)), elements=VALUES)), columns=names)
    t = draw(st.floats(-100, 100)) + np.cumsum(draw(arrays(float, count, elements=st.floats(0.01, 50))))
    table.insert(draw(st.integers(0, len(names))), draw(st.sampled_from(["t", "Time", "TIME (s)"])), t)
    return table, names, t


@settings(max_examples=150)
@given(
    drawn=tables(),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    lineterminator=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    index=st.booleans(),
    direction=st.sampled_from([1, -1]),
    title=st.sampled_from(["", "Field notes\n", "# 3 sites, 2 years\n\n"]),
)
def test_tables_round_trip(tmp_path_factory, drawn, encoding, direction, title, **dialect):
    table, names, t = drawn
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes((title + table[::direction].to_csv(**dialect)).encode(encoding))
    data = geodrift.read(path, encoding=None if "utf-8" in encoding else encoding).observations
    assert data.names == tuple(names)
    np.testing.assert_array_equal(data.x, table[names])
    np.testing.assert_array_equal(data.t, t)


CELLS = ["t", "x", "date", "year", "month", "1", "2", "2020", "1,5", "-0.5", "", "NA", '"', "#", "2020-01-31",
         "12:30", "1/2/2020", "inf", "1e999", "Total"]  # fmt: skip
NUMBERS = {1, 2, 2020, 1.5, 5, -0.5}  # all that those cells can mean


def outcome(folder, text):
    (folder / "jumble.csv").write_text(text)
    try:
        return geodrift.read(folder / "jumble.csv")
    except geodrift.InputError as refusal:
        assert re.search(r"[.?] [A-Z].*\.$", str(refusal)), "a refusal gives the cause, and then the fix"
        return None


@settings(max_examples=400)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6), st.sampled_from(",; \t"))
def test_any_jumble_is_refused_with_a_reason_or_read_without_inventing_a_number(tmp_path_factory, rows, mark):
    if reading := outcome(tmp_path_factory.getbasetemp(), "\n".join(map(mark.join, rows))):
        assert set(reading.observations.x.ravel()) <= NUMBERS
        assert (np.diff(reading.observations.t) > 0).all()


def test_a_jumbled_row_costs_a_table_that_row_at_most(tmp_path, frame):
    random, lines, read = np.random.default_rng(0), frame.to_csv(index=False).splitlines(), 0
    for _ in range(300):
        at, jumble = random.integers(2, len(lines) + 1), ",".join(random.choice(CELLS, random.integers(1, 4)))
        if reading := outcome(tmp_path, "\n".join([*lines[:at], jumble, *lines[at:]])):
            data, read = reading.observations, read + 1
            assert data.names == ("x", "y") and len(data.x) <= len(frame) + 1, jumble
            rows, clean = set(map(tuple, np.c_[data.t, data.x])), set(frame.itertuples(index=False))
            assert clean <= rows, jumble
            assert all(cell in NUMBERS or np.isnan(cell) for row in rows - clean for cell in row), jumble
    assert 60 < read < 240
