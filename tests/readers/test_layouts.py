"""Tables that are not simply a time and its variables: wide ones, stacked ones, and programs' exports."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError

VALUES = np.random.default_rng(0).normal(size=(5, 12)).round(2)
MONTHS = pd.date_range("2000", periods=12, freq="MS")


def years(pattern="{:8.2f}", last=12, tail=""):
    rows = [[pattern.format(value) for value in row] for row in VALUES]
    rows[-1] = rows[-1][:last]
    return "".join(f"{2001 + at}{''.join(row)}{tail}\n" for at, row in enumerate(rows))


YEARLY = {
    "bare": (years(), 60),
    "NOAA": (" 2001 2005\n" + years(last=7)[:-1] + 5 * "   -1.11" + "\n -1.11\n An index\n 1991-2020 base\n", 55),
    "a year so far": ("Anomalies 2001 - 2005\nYEAR " + " ".join(MONTHS.strftime("%b")) + "\n" + years(last=7), 55),
    "codes that touch": (years(last=7)[:-1] + 5 * "-999.9" + "\n", 55),
    "CSV with a mean": ("Year," + ",".join(MONTHS.strftime("%B")) + ",Annual\n" + years(",{}", tail=",0.1"), 60),
    "a mean, and lines of coverage": (
        "".join(f"{line}{row.mean():8.2f}\n{line[:4]}{12 * '      80'}\n"
                for line, row in zip(years().splitlines(), VALUES, strict=True)), 60),
    "a winter mean in the year so far": (
        "year " + " ".join(MONTHS.strftime("%b")) + " win\n"
        + years(tail="    3.10")[:-49] + 40 * " " + "    3.10", 55),
    "a station first": ("Station,Year," + ",".join(MONTHS.strftime("%b")) + "\n"
                        + "".join(f"66062,{line}\n" for line in years(",{}").splitlines()), 60),
    "numbered months": ("year," + ",".join(map(str, range(1, 13))) + "\n" + years(",{}"), 60),
}  # fmt: skip


@pytest.mark.parametrize("form", YEARLY)
def test_a_row_for_each_year_is_one_monthly_series(form, read_file):
    text, count = YEARLY[form]
    data = read_file(text).observations
    assert data.time_unit == "month"
    np.testing.assert_array_equal(np.c_[data.t, data.x], np.c_[np.arange(count), VALUES.ravel()[:count]])


def test_the_time_of_a_table_of_years_may_be_named_but_not_misnamed(read_file):
    text = YEARLY["CSV with a mean"][0]
    assert read_file(text, time="Year").observations.time_unit == "month"
    with pytest.raises(InputError, match="no column 'Yaer'"):
        read_file(text, time="Yaer")


def test_a_month_that_is_named_stays_a_yearly_variable(read_file):
    data = read_file(YEARLY["CSV with a mean"][0], columns="March").observations
    np.testing.assert_array_equal(data.x[:, 0], VALUES[:, 2])


def test_aligned_columns_with_flags_blanks_a_station_and_two_digit_years(read_file):
    random = np.random.default_rng(1)
    winds, lines = random.integers(-300, 300, (60, 2)), ["Winds (0.1 m/s)", "", "IIIII YYMM  70hPaN 50hPaN"]
    for row, month in enumerate(pd.date_range("1998", periods=60, freq="MS")):
        cells = [f"{wind:5d} {random.choice(['0', '7', ' '])}" for wind in winds[row]]
        cells[0] = " " * 7 if row == 9 else cells[0]
        lines.append(f"{91700 if row < 25 else 43599} {month:%y%m} {''.join(cells)}".rstrip())
    reading = read_file("\n".join(lines))
    data = reading.observations
    assert data.names == ("70hPaN", "50hPaN") and "since 1998-01" in reading.time
    expected = np.c_[np.arange(60.0), winds]
    expected[9, 1] = np.nan
    np.testing.assert_array_equal(np.c_[data.t, data.x], expected)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [("rep{}", "x1"), ("Run {}", "x1"), ("OD_trial_{}", "OD"), ("rep{} OD", "OD"), ("OD (rep {})", "OD")],
)
def test_a_column_for_each_replicate(pattern, name):
    table = pd.DataFrame(VALUES.T, columns=[pattern.format(at) for at in range(5)]).assign(
        t=np.arange(12) / 2
    )
    for options in ({}, {"columns": name}):
        data = geodrift.read(table.assign(mean=VALUES.mean(axis=0)), **options).observations
        assert data.names == (name,)
        np.testing.assert_array_equal(data.x[:, 0], VALUES.ravel())
        np.testing.assert_array_equal(data.intervals().duration, np.full(55, 0.5))
    assert geodrift.read(table, columns=list(table)[:2]).observations.x.shape == (12, 2)


def test_replicates_of_two_variables(frame):
    table = pd.DataFrame(
        {"t": frame.t, "x_run1": frame.x, "y_run1": frame.y, "y_run2": frame.x, "x_run2": frame.y}
    )
    data = geodrift.read(table).observations
    assert data.names == ("x", "y")
    np.testing.assert_array_equal(data.x, np.r_[frame[["x", "y"]], frame[["y", "x"]]])


@pytest.fixture
def stacked():
    """Five runs of twelve rows."""
    return pd.DataFrame({"run": np.arange(60) // 12, "day": np.arange(60) % 12 * 1.5, "x": VALUES.ravel()})


GROUPED = {
    "run": lambda s: s,
    "text labels": lambda s: s.assign(run=s.run.map("ABCDE".__getitem__)).rename(columns={"run": "Trial ID"}),
    "sorted by time": lambda s: s.sort_values(["day", "run"]),
    "a clock that runs on": lambda s: s.assign(day=np.arange(60) * 1.5),
    "nested labels": lambda s: s.assign(subject=s.run // 2, run=s.run % 2)[["subject", "run", "day", "x"]],
    "labels written once": lambda s: s.assign(run=s.run.where(s.day == 0)),
}


@pytest.mark.parametrize("form", GROUPED)
def test_runs_are_grouped_with_no_option(form, stacked, read_file):
    data = read_file(GROUPED[form](stacked).to_csv(index=False)).observations
    np.testing.assert_array_equal(data.x[:, 0], VALUES.ravel())
    np.testing.assert_array_equal(data.intervals().duration, np.full(55, 1.5))


def test_labels_that_may_mean_other_systems_need_the_option_and_replicates_may_be_averaged(stacked):
    with pytest.raises(InputError, match="--group 'site'"):
        geodrift.read(stacked.rename(columns={"run": "site"}), time="day")
    averaged = geodrift.read(stacked, time="day", repeats="mean").observations
    np.testing.assert_allclose(averaged.x[:, 0], VALUES.mean(axis=0))


def test_a_count_or_a_topic_is_no_run(stacked):
    series = stacked.assign(day=np.arange(60), run=np.round(3 * stacked.x))
    for name in ("salmon run", "particle_number", "subject"):
        assert len(geodrift.read(series.rename(columns={"run": name})).observations.interval_rows) == 59


def test_two_columns_may_make_the_group(stacked):
    table = stacked.assign(dose=(stacked.run // 3).map("ab".__getitem__), run=stacked.run % 3)
    with pytest.raises(InputError, match="--group 'run','dose'"):
        geodrift.read(table, time="day")
    assert len(geodrift.read(table, group="'run','dose'").observations.interval_rows) == 55


def test_a_year_that_is_written_once_holds_for_its_months(read_file):
    rows = [
        f"{2001 + at // 12 if at % 12 == 0 else ''},{at % 12 + 1},{x}" for at, x in enumerate(VALUES.ravel())
    ]
    np.testing.assert_array_equal(read_file("\n".join(["year,month,x", *rows])).observations.t, np.arange(60))


@pytest.fixture
def spots():
    """Five tracks, in no order; every fourth frame is lost."""
    frames = np.arange(60) % 12 * 4 // 3
    table = pd.DataFrame({"track": np.arange(60) // 12, "frame": frames, "x": VALUES.ravel()})
    return table.assign(y=table.x**2, size=np.cos(table.x)).sample(frac=1, random_state=0)


def assert_tracks(data, spots, step):
    ordered = spots.sort_values(["track", "frame"])
    pairs = np.c_[ordered.x[:-1], ordered.x[1:], step * np.diff(ordered.frame)][np.diff(ordered.track) == 0]
    intervals = data.intervals()
    assert data.dimension == 2
    assert sorted(np.c_[intervals.start[:, 0], intervals.end[:, 0], intervals.duration].tolist()) == sorted(
        pairs.tolist()
    )


def test_trackmate(spots, read_file):
    header = (
        "LABEL,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        + "Label,Track ID,Quality,X,Y,Z,T,Frame\n" * 2
        + ",,(quality),(micron),(micron),(micron),(sec),\n"
    )
    rows = [
        f"ID{s.Index},{s.track},{s.size},{s.x},{s.y},0.0,{s.frame / 2},{s.frame}\n"
        for s in spots.itertuples()
    ]
    data = read_file(header + "".join(rows) + "ID99,,1,1,1,0.0,0,0\n").observations
    assert (data.names[0], data.time_unit) == ("POSITION_X (micron)", "second")
    assert_tracks(data, spots, 0.5)


def test_trackpy_whose_step_is_the_time_between_frames(spots):
    table = spots.rename(columns={"track": "particle"}).assign(mass=spots["size"] ** 2)
    assert_tracks(geodrift.read(table).observations, spots, 1)
    assert_tracks(geodrift.read(table, step=0.25).observations, spots, 0.25)


@pytest.mark.parametrize(
    ("name", "scale", "unit"),
    [
        ("Age (kyr BP)", 1, "kyr"),
        ("age_calBP", 1, ""),
        ("Time (Ma)", 1, "Ma"),
        ("age [ka]", 1, "ka"),
        ("years before present", 1, "year"),
        ("Age (yr)", 100, "year"),
        ("ybp", 1, ""),
    ],
)
def test_ages_run_backwards(name, scale, unit, frame):
    ages = scale * (50 - frame.t)
    reading = geodrift.read(frame.assign(t=ages).rename(columns={"t": name})[::-1].reset_index(drop=True))
    np.testing.assert_array_equal(reading.observations.x, frame[["x", "y"]])
    assert reading.observations.time_unit == unit and "backwards" in reading.time


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [
        ("age (days)", False),
        ("time (kyr)", False),
        ("Age (year AD)", False),
        ("cal_year", False),
        ("Year (BC/AD)", False),
        ("age", True),
    ],
)
def test_other_times_run_forwards_and_a_bare_age_is_doubted(name, is_doubted, frame, assert_read):
    reading = geodrift.read(frame.rename(columns={"t": name}))
    assert_read(reading)
    assert ["wrong sign" in warning for warning in reading.doubts] == [True] * is_doubted
