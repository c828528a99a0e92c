"""Local times across the changes for daylight saving. The truth is a series made in UTC."""

import io

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError

AUTUMN, SPRING = "2023-10-28 12:00", "2023-03-25 12:00"  # the days before Europe's changes


def logged(start, step="10min", rows=200, zone="Europe/Berlin"):
    """A table in local time, whose index is the hours that have truly passed."""
    stamps = pd.date_range(start, periods=rows, freq=step, tz="UTC")
    x = np.zeros(rows)
    for row, kick in enumerate(np.random.default_rng(0).normal(size=rows - 1)):
        x[row + 1] = 0.7 * x[row] + kick
    hours = (stamps - stamps[0]) / pd.Timedelta("1h")
    return pd.DataFrame({"time": stamps.tz_convert(zone).tz_localize(None), "x": x.round(5)}, hours)


def read(table, **options):
    return geodrift.read(table.reset_index(drop=True), time_unit="hour", **options)


def assert_true_times(reading, table):
    np.testing.assert_array_equal(reading.observations.x[:, 0], table.x)
    np.testing.assert_allclose(reading.observations.t, table.index - table.index[0], atol=1e-9)


@pytest.mark.parametrize("step", ["10min", "1h", "3h"])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        (AUTUMN, "Europe/Paris"),
        (SPRING, "Europe/Paris"),
        (AUTUMN, "Europe/Dublin"),
        ("2005-10-29 12:00", "America/Chicago"),
        ("2024-03-09 12:00", "America/Denver"),
        ("2022-04-02 00:00", "Australia/Sydney"),
    ],
)
def test_a_change_of_the_clocks_is_found(start, zone, step, read_file):
    table = logged(start, step, zone=zone)
    text = table.to_csv(index=False)
    for reading in (read_file(text, time_unit="hour"), read(table[::-1]), read(table, time_zone=zone)):
        assert_true_times(reading, table)
        assert reading.doubts == ()
    assert "daylight saving" in str(read(table))


def test_a_year_with_gaps_and_both_changes():
    table = logged("2023-01-01", "30min", 17_000).sample(frac=0.9, random_state=0).sort_index()
    assert_true_times(read(table), table)


@pytest.mark.parametrize("step", ["10min", "1h"])
def test_each_trajectory_and_replicate_passes_the_change(step):
    table = logged(AUTUMN, step)
    mixed = pd.concat([table.assign(site="a"), table.assign(site="b", x=-table.x + 9)]).sort_index(
        kind="stable"
    )
    np.testing.assert_allclose(read(mixed, group="site").observations.t, np.tile(table.index, 2))
    np.testing.assert_allclose(read(mixed[["time", "x"]]).observations.t, np.repeat(table.index, 2))


@pytest.mark.parametrize("start", [AUTUMN, SPRING, "2023-07-01"])
def test_a_clock_that_never_changes_is_left_alone(start):
    table = logged(start, zone="UTC")
    table = table.drop(table.index[20:26])  # an hour's outage, at another time
    reading = read(table)
    assert_true_times(reading, table)
    assert (reading.observations.time_zone, reading.doubts) == ("", ())


def test_one_gap_among_many_is_named_and_settled_by_the_flag():
    table = logged(SPRING, "1h")
    table = table.drop(table.index[30::15])
    assert "daylight saving" in read(table).doubts[0] and "--time-zone" in read(table).doubts[0]
    assert_true_times(read(table, time_zone="Europe/Berlin"), table)
    assert read(table, time_zone="UTC").doubts == ()


@pytest.mark.parametrize(
    "disorder", [lambda t: t.sort_values("time"), lambda t: t.sample(frac=1, random_state=0)]
)
def test_an_hour_whose_order_is_lost_is_dropped_and_not_merged(disorder):
    table = logged(AUTUMN)
    reading = read(disorder(table))
    assert_true_times(reading, table[~table.time.duplicated(keep=False)])
    assert "12 of the rows" in reading.doubts[0]


def test_a_rare_zone_is_asked_for():
    table = logged("2023-04-01", zone="Australia/Lord_Howe")  # its clocks go back by half an hour
    with pytest.raises(InputError, match=r"daylight saving.*--time-zone"):
        read(table)
    assert_true_times(read(table, time_zone="Australia/Lord_Howe"), table)


def test_a_wrong_zone_is_refused():
    with pytest.raises(InputError, match="no 2023-03-26 02:00:00 in Europe/Berlin"):
        read(logged(SPRING, zone="UTC"), time_zone="Europe/Berlin")
    for name in ("Berlin", "Europe", "../x"):
        with pytest.raises(InputError, match="must name a time zone"):
            read(logged(SPRING), time_zone=name)


def test_offsets_and_calendar_days_are_not_shifted_by_a_zone(read_file):
    table = logged(AUTUMN, zone="UTC")
    table["time"] = table.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    options = {"time_zone": "Europe/Berlin", "time_unit": "hour"}
    assert_true_times(read_file(table.to_csv(index=False), **options), table)
    assert_true_times(geodrift.read([table.reset_index(drop=True)], **options), table)
    assert_true_times(geodrift.read(table.x.to_numpy(), table.time, **options), table)
    days = logged("2023-10-01", "1D", zone="UTC")
    assert_true_times(read(days, time_zone="Europe/Berlin"), days)


def test_a_saved_fit_forecasts_in_local_time(command):
    table = logged("2023-03-23", "1h")
    fit = geodrift.fit(table.reset_index(drop=True), equations="x' = -k*x", measurement_error=0)
    fit.save("fit.nc")
    fit = geodrift.load("fit.nc")
    for times in (["2023-03-31 12:00"], [pd.Timestamp("2023-03-31 10:00Z")], ["2023-03-31 05:00-05:00"]):
        forecast = fit.forecast(times)
        assert (forecast.t[0], forecast.dates[0]) == (8 * 24 + 10, np.datetime64("2023-03-31T12:00"))
    assert fit.forecast([pd.Timestamp("2023-04-01", tz="Europe/Berlin")]).t[0] == 9 * 24 - 2

    logged(AUTUMN, "1h", 12).to_csv("later.csv", index=False)  # it ends before the change
    status, printed, _ = command("forecast fit.nc later.csv --until '2023-10-29 03:00'")
    assert status == 0
    assert pd.read_csv(io.StringIO(printed)).date.str[-5:].tolist() == ["02:00", "02:00", "03:00"]


def test_a_fit_with_no_zone_takes_that_of_its_history():
    table = logged("2023-10-26", "1h", 100).reset_index(drop=True)
    fit = geodrift.fit(table[:60], equations="x' = -k*x", measurement_error=0)
    forecast = fit.forecast(["2023-10-30 05:00"], history=table[60:])
    assert (forecast.t[0], forecast.dates[0]) == (100, np.datetime64("2023-10-30T05:00"))
