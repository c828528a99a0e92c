"""What PLUMED, GROMACS and DeepLabCut write."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError


def lines(frame, *columns):
    return frame.to_csv(sep=" ", columns=list(columns), header=False, index=False, lineterminator="\n")


def fields(frame, *columns):
    return f"#! FIELDS {' '.join(columns)}\n#! SET min_x -pi\n" + lines(frame, *columns)


def test_a_plumed_restart_may_reorder_its_fields(frame, read_file, assert_read):
    assert_read(read_file(fields(frame[:15], *"txy") + "# a note\n" * 1200 + fields(frame[14:], *"tyx")))


def test_a_plumed_restart_may_add_and_drop_fields(frame, read_file):
    killed = "99.5 0.2\n"
    reading = read_file(
        fields(frame[:10], *"tx") + fields(frame[10:20], *"tyx") + killed + fields(frame[20:], *"ty")
    )
    expected = frame[["x", "y"]].copy()
    expected.loc[:9, "y"] = expected.loc[20:, "x"] = np.nan
    assert (reading.observations.names, reading.incomplete) == (("x", "y"), 1)
    np.testing.assert_array_equal(reading.observations.x, expected)
    with pytest.raises(InputError, match="Line 33 has 3 cells, but FIELDS in line 1 names 2"):
        read_file(fields(frame, *"tx") + "99 1 2\n")


def test_any_commented_header_may_come_again_in_another_order(frame, read_file, assert_read):
    assert_read(read_file("# t x y\n" + lines(frame[:15], *"txy") + "# t y x\n" + lines(frame[15:], *"tyx")))


AXES = '# gmx analyze\n@    title "Distance"\n@    xaxis  label "Time (ps)"\n@    yaxis  label "(nm)"\n'
LEGENDS = '@ s0 legend "x"\n@ s1 legend "y"\n'


@pytest.fixture
def bars(frame):
    return frame.assign(e=np.linspace(0.1, 0.2, 30).round(4), f=np.linspace(0.5, 0.3, 30).round(4))


@pytest.mark.parametrize(
    ("commands", "columns", "name", "has_errors"),
    [
        (AXES + "@TYPE xydy\n", "txe", "x1", True),
        ("@type xydy\n", "txe", "x1", True),
        (AXES + '@TYPE xydy\n@ s0 legend "Rg (nm)"\n', "txe", "Rg (nm)", True),
        (AXES + "@type xydxdy\n", "txfe", "x1", True),
        (AXES + "@type xydx\n", "txe", "x1", False),
        (AXES + "@TYPE xydydy\n", "txef", "x1", False),
    ],
)
def test_the_bars_of_an_xvg_are_no_variables(commands, columns, name, has_errors, bars, read_file):
    data = read_file(commands + lines(bars, *columns) + "&\n").observations
    assert data.names == (name,)
    np.testing.assert_array_equal(data.x[:, 0], bars.x)
    np.testing.assert_array_equal(data.errors, bars[["e"]] if has_errors else None)


def test_the_sets_of_an_xvg_are_variables(bars, read_file, assert_read):
    assert_read(read_file(AXES + LEGENDS + lines(bars, *"tx") + "&\n" + lines(bars, *"ty") + "&\n"))
    second = "@target G0.S1\n@type xydy\n" + lines(bars, *"tye")
    first = "@target G0.S0\n@type xy\n" + lines(bars[::2], *"tx")
    data = read_file(f"@version 50125\n@with g0\n{AXES}{LEGENDS}{second}&\n{first}&\n").observations
    assert data.names == ("y", "x")
    np.testing.assert_array_equal(data.x, np.c_[bars.y, bars.x.where(bars.index % 2 == 0)])
    np.testing.assert_array_equal(data.errors[:, 0], bars.e)


def test_the_sets_of_an_xvg_may_be_runs(bars, read_file, assert_read):
    sets = "@TYPE xydy\n" + lines(bars, *"txe") + "&\n" + lines(bars, *"tyf")
    unsettled = read_file(AXES + sets)
    assert_read(unsettled, ("x1", "x2"))
    assert "--group set" in unsettled.doubts[0]
    for reading in (
        read_file(AXES + sets, group="set"),
        read_file(AXES + '@ s0 legend "d"\n@ s1 legend "d"\n' + sets),
        read_file(AXES + '@ s0 legend "run 1"\n@ s1 legend "run 2"\n' + sets),
        read_file(
            AXES + "@TYPE xydy\n" + lines(bars, *"txe") + "&\n" + lines(bars.assign(t=bars.t + 99), *"tyf")
        ),
    ):
        data = reading.observations
        np.testing.assert_array_equal(np.c_[data.x, data.errors], np.r_[bars[["x", "e"]], bars[["y", "f"]]])
        assert (len(data.interval_rows), reading.doubts) == (58, ())


def poses(*individuals):
    levels = {"scorer": ["DLC_resnet50_mazeJan5shuffle1_50000"], "individuals": individuals}
    levels |= {"bodyparts": ["snout", "tail base"], "coords": ["x", "y", "likelihood"]}
    levels = {name: labels for name, labels in levels.items() if labels}
    columns = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    table = pd.DataFrame(
        np.random.default_rng(0).uniform(0.7, 1, (30, len(columns))).round(4), columns=columns
    )
    table.iloc[:4, :3] = np.nan  # not in view yet
    return table


@pytest.mark.parametrize("individuals", [(), ("mouse1", "mouse2")])
def test_deeplabcut_gives_the_coordinates_of_each_body_part(individuals, read_file):
    table = poses(*individuals)
    positions = table.drop(columns="likelihood", level="coords")
    for reading in (
        read_file(table.to_csv()),
        read_file("Maze, day 2\n" + table.to_csv()),
        geodrift.read(table),
    ):
        assert reading.observations.names == tuple("_".join(key[1:]) for key in positions)
        np.testing.assert_array_equal(reading.observations.x, positions)
        np.testing.assert_array_equal(reading.observations.t, np.arange(30))
        assert reading.doubts == ()


def test_a_body_part_can_be_chosen_and_its_unsure_points_are_counted(read_file):
    table = poses()
    table.iloc[7:10, 5] = 0.01
    reading = read_file(table.to_csv(), columns="tail base", step=0.04)
    assert reading.observations.names == ("tail base_x", "tail base_y")
    np.testing.assert_allclose(reading.observations.t, 0.04 * np.arange(30))
    assert "3 of 'tail base'" in reading.doubts[0]
    assert read_file(table.to_csv(), columns="snout").doubts == ()


@pytest.mark.parametrize(("runs", "rows"), [(3, 40), (8, 25), (40, 4)])
def test_shuffled_rows_with_their_group_are_read(runs, rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat(range(runs), rows), "day": np.tile(range(rows), runs) / 2})
    table["x"] = rng.normal(size=len(table))
    data = geodrift.read(table.sample(frac=1, random_state=0), group="id").observations
    assert sorted(data.x.reshape(runs, rows).tolist()) == sorted(
        table.x.to_numpy().reshape(runs, rows).tolist()
    )


@pytest.mark.parametrize("offset", [0, 0.25])
def test_the_advice_adds_to_the_group_that_was_given(offset):
    keys = pd.MultiIndex.from_product([["a", "b"], ["am", "pm"], np.arange(20.0)], names=["id", "visit", "t"])
    table = keys.to_frame(index=False).assign(x=np.random.default_rng(0).normal(size=80))
    table["t"] += offset * (table.visit == "pm")
    with pytest.raises(InputError, match="--group 'id','visit'"):
        geodrift.read(table, group="id")
    assert len(geodrift.read(table, group="'id','visit'").observations.interval_rows) == 76
