"""One table, saved as text in the ways that people and programs save it."""

import gzip

import numpy as np
import pytest

import geodrift
from geodrift import InputError


def rows(frame, pattern, header=""):
    lines = (pattern.format(i=i, n=i + 1, t=t, x=x, y=y) for i, t, x, y in frame.itertuples())
    return header + "".join(f"{line}\n" for line in lines)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


NAMED = {
    "tabs": lambda f: csv(f, sep="\t"),
    "semicolons and decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "spaces and decimal commas": lambda f: csv(f, sep=" ", decimal=","),
    "Windows line ends": lambda f: csv(f, lineterminator="\r\n"),
    "old Mac line ends": lambda f: csv(f, lineterminator="\r"),
    "empty rows": lambda f: csv(f, lineterminator="\n").replace("\n", "\n\n,,\n"),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "typographic minus": lambda f: csv(f).replace("-", "−"),
    "title and source": lambda f: "Lake survey, 2021\n\n" + csv(f) + "Source: own data\n",
    "totals": lambda f: csv(f) + "Total,1.5,2.5\n",
    "comments": lambda f: "# a note, 1, 2\n" + csv(f) + "# the end\n",
    "Excel's separator line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "trailing separator": lambda f: rows(f, "{t},{x},{y},", "t,x,y\n"),
    "padded cells": lambda f: rows(f, " {t} , {x} , {y} ", " t , x , y \n"),
    "each line in quotes": lambda f: rows(f, '"{t},{x},{y}"', '"t,x,y"\n'),
    "repeated header": lambda f: csv(f[:10]) + csv(f[10:]),
    "newest first": lambda f: csv(f[::-1]),
    "blocks out of order": lambda f: csv(f[15:]) + csv(f[:15], header=False),
    "a row twice": lambda f: csv(f) + csv(f[4:5], header=False),
    "time last": lambda f: csv(f[["x", "y", "t"]]),
    "pandas index": lambda f: f.to_csv(),
    "pandas index, shuffled": lambda f: f.sample(frac=1, random_state=0).to_csv(),
    "pandas index twice": lambda f: f.reset_index(names="Unnamed: 0").to_csv(),
    "pandas printout": lambda f: f.to_string(),
    "R's write.table": lambda f: rows(f, '"{n}" {t} {x} {y}', '"t" "x" "y"\n'),
    "NumPy's savetxt": lambda f: rows(f, "{t:e} {x:e} {y:e}", "# t x y\n"),
    "PLUMED": lambda f: rows(f, " {t} {x} {y}", "#! FIELDS time x y\n#! SET min_x -pi\n"),
    "GROMACS": lambda f: rows(
        f, "{t} {x} {y}", '# Command line: gmx\n@ xaxis label "Time"\n@ s0 legend "x"\n@ s1 legend "y"\n'
    ),
    "a header after other comments": lambda f: rows(
        f, "{t} {x} {y}", "# Lake Tahoe buoy\n# tau x y\n#----\n"
    ),
    "Markdown": lambda f: rows(f, "| {t} | {x} | {y} |", "| t | x | y |\n|--:|:-:|:--|\n"),
    "a row for each variable": lambda f: f.T.to_csv(header=False),
    "text column": lambda f: csv(f.assign(site="Lac Léman")),
    "error bars": lambda f: csv(f.assign(x_err=f.y.abs(), y_sd=f.x.abs())),
}
NAMELESS = {
    "no header": lambda f: csv(f, header=False),
    "no header, time last": lambda f: csv(f[["x", "y", "t"]], header=False),
    "no header, pandas index": lambda f: f.to_csv(header=False),
    "prose that mentions time": lambda f: rows(f, "{t} {x} {y}", "# sampled over time\n"),
    "a comment with a word for each column": lambda f: rows(f, "{t} {x} {y}", "# Written by: me\n"),
    "a title with a word for each column": lambda f: rows(f, "{t} {x} {y}", "# Damped pendulum swings\n"),
    "PLUMED's settings alone": lambda f: rows(f, "{t} {x} {y}", "#! SET min_x -pi\n#! SET a 1\n"),
    "Grace": lambda f: rows(f, "{t} {x} {y}", '@ xaxis label "Time (ps)"\n@TYPE xy\n@ s0 legend "a"\n'),
}


@pytest.mark.parametrize("form", NAMED | NAMELESS)
def test_every_form_reads_like_the_clean_file(form, frame, read_file, assert_read):
    reading = read_file((NAMED | NAMELESS)[form](frame))
    assert_read(reading, ("x", "y") if form in NAMED else ("x1", "x2"))


@pytest.mark.parametrize(
    ("header", "pattern", "names", "unit"),
    [
        ("TIME (Days), Sea level, T\n", "{t},{x},{y}", ("Sea level", "T"), "day"),
        ("time,x,y\ns,m,m/s\n", "{t},{x},{y}", ("x (m)", "y (m/s)"), "second"),
        ("time [h]  x [m]  y [m]\n", "{t} {x} {y}", ("x [m]", "y [m]"), "hour"),
        ("time   sea level   air temp\n", "{t}   {x}   {y}", ("sea level", "air temp"), ""),
        ("TOA5,logger\nTIME,x,y\nmin,m,V\n,Avg,Avg\n", "{t},{x},{y}", ("x (m)", "y (V)"), "minute"),
        ("@time of day,x,y\n", "{t},{x},{y}", ("x", "y"), "day"),
        ("time,20,50\n", "{t},{x},{y}", ("20", "50"), ""),
        ("# Year hare lynx\n", "{t} {x} {y}", ("hare", "lynx"), "year"),
        ("t,x,x\n", "{t},{x},{y}", ("x #1", "x #2"), ""),
    ],
)
def test_names_and_units(header, pattern, names, unit, frame, read_file, assert_read):
    reading = read_file(rows(frame, pattern, header))
    assert_read(reading, names)
    assert reading.observations.time_unit == unit


@pytest.mark.parametrize(
    ("text", "name", "first"),
    [
        ("t,x\n0,1\n0.5,0.98\n1,0.87\n", "x", 1),
        ("t,x\n0,1\n0.5,0.98\n1.0,0.87\n", "x", 1),
        ("0,1\n0.5,0.98\n1,0.87\n1.5,0.6\n2,0.9\n", "x1", 1),
        ("0,1\n0.5,0.98\n1.0,0.87\n1.5,0.6\n2.0,0.9\n", "1", 0.98),  # as pandas writes nameless columns
    ],
)
def test_a_first_row_of_0_and_1_is_data_unless_pandas_wrote_it(text, name, first, read_file):
    reading = read_file(text)
    assert (reading.observations.names, reading.observations.x[0, 0]) == ((name,), first)
    assert bool(reading.doubts) == text.startswith("0")  # with no header, it cannot be known


def test_codes_in_the_time_and_codes_that_a_comment_declares(frame, read_file, assert_read):
    assert_read(read_file(csv(frame) + "-999,1,1\n"))
    assert_read(read_file("# Missing value: -9.0e00\n" + csv(frame) + "99,-9,-9\n"))


def test_values_that_only_resemble_codes_are_kept():
    for x in (
        [950.0, 999.0, 1020.0, 999.9],
        [1e20, 3e19, 8e18, 2e21],
        [-50.0, -99.0, -80.0, -20.0],
        [1, 2, 1e4],
        [999.0, 1010, 1011, 1012],
    ):
        assert geodrift.read(x, 1.0).incomplete == 0


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "°C"), ("gbk", "温度"), ("utf-16", "x"), ("utf-32", "x")]
)
def test_another_encoding_than_utf_8_must_be_named(encoding, name, frame, read_file, assert_read):
    content = csv(frame.rename(columns={"x": name})).encode(encoding)
    with pytest.raises(InputError, match=r"as UTF-8 text.*--encoding"):
        read_file(content)
    assert_read(read_file(content, encoding=encoding), (name, "y"))
    with pytest.raises(InputError, match=r"unknown encoding.*--encoding"):
        read_file(content, encoding="ansi-ish")


@pytest.mark.parametrize(
    "gap",
    [
        "",
        "NA",
        "n/a",
        "NaN",
        "null",
        "-",
        "#DIV/0!",
        "#N/A",
        "-999",
        "9.96921e36",
        "#SPILL!",
        "1e36",
        "9.99999962E+35",
        "-3.4028235e38",
        "-999.900024",
        "-32768",
    ],
)
def test_missing_values_cost_their_cell_and_are_counted(gap, frame, read_file, assert_read):
    reading = read_file(csv(frame) + f"99,{gap},1\n")
    np.testing.assert_array_equal(reading.observations.x[-1], [np.nan, 1])
    assert "1 of 62 cells are missing" in str(reading) and reading.losses == []
    reading = read_file(csv(frame) + f"99,{gap},{gap}\n")
    assert_read(reading)
    assert "30 used, 1 dropped" in str(reading)
    assert reading.losses == ["Dropped 1 of 31 rows, which have no time or no value."]


def test_an_empty_column_is_reported(frame, read_file, assert_read):
    reading = read_file(csv(frame.assign(z=np.nan)))
    assert_read(reading)
    assert "Left out: 'z' (empty)" in str(reading)


def test_thousands_marks_are_read_by_evidence_or_by_option(read_file):
    text = 't,x\n0,"1,500"\n1,"2,250"\n2,"3,125"\n'
    with pytest.raises(InputError, match=r"'1,500' in 'x', line 2, is ambiguous.*--decimal"):
        read_file(text)
    assert read_file(text, decimal=",").observations.x[0, 0] == 1.5
    assert read_file(text + '3,"1,000.5"\n').observations.x[0, 0] == 1500


def test_points_beside_whole_numbers_may_mark_thousands(read_file):
    text = "t;x\n0;1.500\n1;2.250\n2;957\n"
    assert read_file(text).observations.x[0, 0] == 1.5
    with pytest.raises(InputError, match=r"'1.500' in 'x', line 2, is ambiguous.*--decimal"):
        read_file(text + "3;546\n")
    assert read_file(text + "3;546\n", decimal=",").observations.x[0, 0] == 1500
    assert read_file(text + "3;546\n4;0.125\n").observations.x[0, 0] == 1.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: "", "empty"),
        (lambda f: "t,x,y\n", "no rows of data"),
        (lambda f: csv(f) + "99,~0.1,1\n", "'~0.1' in 'x', line 32, is not a number"),
        (lambda f: csv(f) + "99,inf,1\n", "'x' is infinite"),
        (lambda f: csv(f) + "99,1,2,3\n", "Line 32 has 4 cells"),
        (lambda f: csv(f) + '99,"1,2\n100,1,2\n', "quotation mark in line 32"),
        (lambda f: csv(f) + "0,5,5\n", "two different readings.*line 2 and line 32.*--repeats mean"),
        (lambda f: csv(f[["x", "y"]]), "no evident time column.*--time.*--step"),
        (lambda f: f[["x", "y"]].to_csv(), "no evident time column"),
        (lambda f: csv(f.set_axis(["year", "t", "s"], axis=1)), "Several columns could be the time"),
        (
            lambda f: csv(f.assign(**dict.fromkeys("abcdefghijklmnopqrs", f.x))),
            "21 variables.*limit is 20.*--columns",
        ),
        (lambda f: ",".join(["0.5"] * 100).join("\n" * 20), "100 variables"),
        (lambda f: f.to_json(orient="records"), "JSON"),
        (lambda f: bytes(range(128)) * 4, "not a text"),
        (lambda f: bytes(range(256)) * 4, "Save it as CSV"),
    ],
)
def test_refusals_name_the_cause(make, message, frame, read_file):
    with pytest.raises(InputError, match=message):
        read_file(make(frame))


@pytest.mark.parametrize("offset", [0, 0.1])
def test_stacked_runs_are_never_merged_in_silence(offset, frame, read_file):
    second = frame.assign(cell=2, t=frame.t + offset, x=frame.y)
    text = csv(frame.assign(cell=1)) + csv(second, header=False)
    with pytest.raises(InputError, match="--group 'cell'"):
        read_file(text)
    data = read_file(text, group="CELL").observations
    assert data.names == ("x", "y")
    np.testing.assert_array_equal(data.trajectory, np.repeat([0, 1], 30))


def test_options_settle_what_the_file_leaves_open(frame, read_file, assert_read):
    assert_read(read_file(csv(frame[["x", "y"]]), step=1.6))
    assert_read(read_file(csv(frame[["y", "t", "x"]]), time="2", columns="X, y"))
    averaged = read_file("t,x\n0,1\n0,3\n1,5\n", repeats="mean").observations
    np.testing.assert_array_equal(averaged.x[:, 0], [2, 5])


def test_too_many_rows_are_refused(read_file):
    with pytest.raises(InputError, match="limit is 1,000,000"):
        read_file("1,2\n" * 2_100_000)


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        geodrift.read(tmp_path / "none.csv")
    with pytest.raises(InputError, match="not an ordinary file"):
        geodrift.read(tmp_path)
