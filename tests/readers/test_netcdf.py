"""netCDF files by the CF conventions."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geodrift
from geodrift import InputError

DAYS = {"units": "days since 2000-01-01"}
X = np.random.default_rng(0).normal(size=(3, 40)).round(3)
T = np.arange(40.0)


def write(group, **variables):
    """Each variable is (dimensions, values) or (dimensions, values, attributes), and is stored as it is."""
    for name, (dimensions, values, *attributes) in variables.items():
        values, attributes = np.asarray(values), dict(*attributes)
        for dimension, size in zip(dimensions.split(), values.shape, strict=True):
            if dimension not in {*group.dimensions, *getattr(group.parent, "dimensions", [])}:
                group.createDimension(dimension, size)
        fill = attributes.pop("_FillValue", None)
        stored = group.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
        stored.setncatts(attributes)
        stored.set_auto_maskandscale(False)
        stored[...] = values


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        with netCDF4.Dataset(tmp_path / "data.nc", "w") as file:
            write(file, **variables)
        return tmp_path / "data.nc"

    return save


def with_gaps(values, code, dtype=float):
    return np.where(np.isin(T, [3, 17]), code, values).astype(dtype)


PACKED = {"scale_factor": 0.001, "add_offset": 0.0}


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (with_gaps(X[0], netCDF4.default_fillvals["f8"]), {}),
        (with_gaps(X[0], -999), {}),
        (with_gaps(X[0], 7), {"_FillValue": 7.0}),
        (with_gaps(X[0], 7), {"missing_value": 7.0}),
        (with_gaps(X[0], 7), {"valid_range": [-5.0, 5.0]}),
        (with_gaps(X[0], -7), {"valid_min": -5.0}),
        (with_gaps(np.round(1000 * X[0]), 7000, "i2"), PACKED | {"valid_min": -5.0, "valid_max": 5.0}),
        (with_gaps(np.round(1000 * X[0]), 4000, "i2"), PACKED | {"valid_max": 5.0, "_FillValue": 4000}),
        (
            with_gaps(np.round(-1000 * X[0]), 7000, "i2"),
            {"scale_factor": -0.001, "valid_max": np.int16(5000)},
        ),
        (with_gaps(np.round(1000 * X[0]), 7000, "i2"), PACKED | {"valid_range": np.int16([-5000, 5000])}),
        (with_gaps(np.round(1000 * X[0]), 7000, "i2"), PACKED | {"valid_range": np.float32([-5, 5])}),
        (with_gaps(1000 * X[0], 7000), PACKED | {"valid_range": [-5.0, 5.0]}),
    ],
)
def test_invalid_values_are_missing_in_a_file_and_in_xarray(values, attributes, saved):
    path = saved(time=("time", T), x=("time", values, attributes))
    for source in (path, xr.load_dataset(path)):
        reading = geodrift.read(source)
        assert reading.incomplete == 2
        np.testing.assert_allclose(reading.observations.x[:, 0], np.delete(X[0], [3, 17]), atol=1e-6)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(("scale", "offset"), [(10, 0), (0.01, 0), (0.1, 273.15), (-3, 1)])
def test_the_valid_range_of_packed_floats_is_packed(dtype, scale, offset, saved):
    packed = with_gaps(X[0], 7, dtype)
    number = packed.dtype.type
    ends = np.array([X[0].min(), X[0].max()], dtype)  # two of the values lie on them
    path = saved(
        time=("time", T),
        x=(
            "time",
            packed,
            {"scale_factor": number(scale), "add_offset": number(offset), "valid_range": ends},
        ),
    )
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].compressed()
    assert len(expected) == 38
    for source in (path, xr.load_dataset(path)):
        np.testing.assert_allclose(geodrift.read(source).observations.x[:, 0], expected, rtol=1e-6)
    assert geodrift.read(xr.load_dataset(path, mask_and_scale=False)).incomplete == 2


@pytest.mark.parametrize("is_unlimited", [False, True])
@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_a_classic_file_that_lacks_its_last_byte_is_refused(form, is_unlimited, tmp_path):
    path = tmp_path / "data.nc"
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{form}") as file:
        file.history = "odd" * 1111
        file.createDimension("time", None if is_unlimited else len(T))
        write(file, time=("time", T, DAYS), y=("time", np.int16(100 * X[1])), x=("time", X[0]))
    np.testing.assert_array_equal(geodrift.read(path).observations.x[:, 1], X[0])
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="is cut short"):
        geodrift.read(path)


SEVERAL = {
    **{
        name: {"time": ("time", T), "x": (f"{name} time", X)}
        for name in ("number", "ens", "realization", "station")
    },
    "members last": {"time": ("time", T), "x": ("time member", X.T)},
    "standard name": {
        "time": ("time", T),
        "e": ("e", [0, 1, 2], {"standard_name": "realization"}),
        "x": ("e time", X),
    },
    "multidimensional": {
        "start": ("buoy", [0.0, 9, 18], DAYS),
        "time": ("buoy obs", T + np.c_[[0, 9, 18]], DAYS),
        "x": ("buoy obs", X),
    },
    "contiguous ragged": {
        "size": ("buoy", [40, 40, 40], {"sample_dimension": "obs"}),
        "time": ("obs", np.arange(120.0), DAYS),
        "x": ("obs", X.ravel()),
    },
    "a label in each row": {
        "buoy": ("obs", np.repeat([7, 8, 9], 40), {"cf_role": "trajectory_id"}),
        "time": ("obs", np.arange(120.0), DAYS),
        "x": ("obs", X.ravel()),
    },
    "indexed ragged": {
        "which": ("obs", np.tile([0, 1, 2], 40), {"instance_dimension": "buoy"}),
        "time": ("obs", np.repeat(T, 3), DAYS),
        "x": ("obs", X.T.ravel()),
    },
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_every_layout_of_trajectories(layout, saved):
    path = saved(**SEVERAL[layout])
    for source in (path, xr.load_dataset(path)):
        data = geodrift.read(source).observations
        assert data.names == ("x",)
        np.testing.assert_array_equal(data.x[:, 0], X.ravel())
        np.testing.assert_array_equal(data.intervals().duration, np.ones(3 * 39))


def test_a_drifters_position_is_its_state_and_its_padding_is_no_loss(saved):
    padding = np.c_[[40, 30, 20]] <= T
    time, lon, lat = (np.where(padding, np.nan, values) for values in (T, X, X[::-1]))
    path = saved(
        time=("trajectory obs", time, DAYS),
        lon=("trajectory obs", lon),
        lat=("trajectory obs", lat),
        z=("trajectory obs", 0 * lat),
        sst=("trajectory obs", lon**2, {"coordinates": "time lon lat z"}),
    )
    reading = geodrift.read(path)
    assert (reading.observations.names, reading.rows, reading.doubts) == (("lon", "lat", "sst"), 90, ())


def test_no_variable_is_copied_along_a_dimension_that_it_lacks(saved):
    lone = geodrift.read(saved(time=("time", T), x=("time", X[0]), height=("station", [2.0, 10, 50])))
    assert lone.rows == 40
    path = saved(time=("time", T), x=("member time", X), forcing=("time", X[0] ** 2))
    reading = geodrift.read(path)
    assert (reading.observations.names, reading.rows) == (("x",), 120)
    assert "'forcing'" in str(reading)
    assert geodrift.read(path, columns="forcing").rows == 40
    with pytest.raises(InputError, match="'forcing' does not vary along 'member'"):
        geodrift.read(path, columns="x,forcing")


@pytest.mark.parametrize(
    ("own", "others"), [({}, {"flag_values": [0, 1]}), ({"ancillary_variables": "quality"}, {})]
)
def test_flags_are_left_out_unless_named(own, others, saved):
    path = saved(time=("time", T), x=("time", X[0], own), quality=("time", np.int8(X[1] > 0), others))
    assert "Left out: 'quality'" in str(geodrift.read(path))
    assert geodrift.read(path, columns="x,quality").observations.names == ("x", "quality")


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian", "standard"])
@pytest.mark.parametrize(("first", "years"), [("1850", 4), ("0001", 1000)])
def test_stamps_in_the_middle_of_months_count_months(calendar, first, years, saved):
    edges = xr.date_range(first, periods=12 * years + 1, freq="MS", calendar=calendar, use_cftime=True)
    units = f"days since {first}-01-01"
    days = netCDF4.date2num(edges.to_numpy(), units, calendar)
    middles = (days[1:] + days[:-1]) / 2
    path = saved(time=("time", middles, {"units": units, "calendar": calendar}), x=("time", np.sin(middles)))
    data = geodrift.read(path).observations
    assert data.time_unit == "month"
    np.testing.assert_array_equal(data.t, np.arange(12 * years))


def test_a_message_gives_the_date_of_the_files_own_calendar(saved):
    path = saved(time=("time", T + 30, DAYS | {"calendar": "360_day"}), x=("time", X[0]))
    assert "2000-02-30" in geodrift.read(path).observations.place(29)


def test_groups_inherit_the_time_and_several_need_a_choice(tmp_path):
    path = tmp_path / "data.nc"
    with netCDF4.Dataset(path, "w") as file:
        write(file, time=("time", 2 * T, DAYS))
        write(file.createGroup("meta"), depth=("sensor", [1.0, 2.0]))
        write(file.createGroup("control"), x=("time", X[0]))
    data = geodrift.read(path).observations
    np.testing.assert_array_equal(np.c_[data.t, data.x], np.c_[2 * T, X[0]])
    with netCDF4.Dataset(path, "a") as file:
        write(file.createGroup("warm"), x=("time", X[1]))
    with pytest.raises(InputError, match=r"'control', 'warm'.*--sheet"):
        geodrift.read(path)
    np.testing.assert_array_equal(geodrift.read(path, sheet="/warm").observations.x[:, 0], X[1])


def test_levels_become_columns_that_their_variable_selects_and_a_field_is_refused(saved):
    path = saved(
        time=("time", T), level=("level", [10, 30, 50]), u=("time level", X.T), v=("time", X[0] ** 2)
    )
    assert geodrift.read(path, columns="u").observations.names == ("u 10", "u 30", "u 50")
    path = saved(time=("time", T), sst=("time lat lon", np.random.default_rng(0).normal(size=(40, 3, 4))))
    with pytest.raises(InputError, match=r"'sst' also runs along 'lat' and 'lon'.*take them all"):
        geodrift.read(path)
    assert geodrift.read(path, columns="sst").observations.dimension == 12


def test_the_group_may_name_the_dimension_of_the_trajectories():
    dataset = xr.Dataset({"x": (("mouse", "time"), X)}, {"time": pd.date_range("2020", periods=40)})
    assert len(geodrift.read(dataset).observations.names) == 3
    assert len(geodrift.read(dataset, group="mouse").observations.interval_rows) == 3 * 39
