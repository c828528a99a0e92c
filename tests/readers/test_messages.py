"""What a message prints can be typed back, and found in the user's file."""

import re

import numpy as np
import pandas as pd
import pytest

import geodrift


@pytest.mark.parametrize(
    "header",
    [
        "",
        "t,x,x\n",
        "t,,\n",
        't,"a,b",it\'s\n',
        "t,a\\b,-y\n",
        "t,x,y\ns,m,m/s\n",
        "t,2,1\n",
        "t,u;=1+1;,y\n",
    ],
)
def test_every_printed_name_selects_its_column(header, frame, read_file):
    text = header + frame.to_csv(index=False, header=False)
    names = read_file(text).observations.names
    with pytest.raises(geodrift.InputError) as refusal:
        read_file(text, columns="nothing")
    listing = re.search(r"The columns are: .+?, (.*)\.$", str(refusal.value))[1]
    for both in (listing, ",".join(names), ", ".join(map(repr, names)), names):
        np.testing.assert_array_equal(read_file(text, columns=both).observations.x, frame[["x", "y"]])
    second = read_file(text, columns=names[1]).observations
    assert second.names == names[1:]
    np.testing.assert_array_equal(second.x[:, 0], frame.y)


def test_a_row_keeps_its_line_and_date_through_sorting_and_dropping(frame, read_file):
    table = frame.assign(t=pd.date_range("2015-03", periods=30, freq="MS").strftime("%b %Y"))
    table.loc[2, ["x", "y"]] = np.nan
    data = read_file("Survey\n" + table[::-1].to_csv(index=False)).observations
    assert data.place(3) == "line 28 (Jul 2015)"


def test_rows_of_objects_are_counted_within_their_trajectory_and_keep_their_zone(frame):
    assert geodrift.read([frame, frame]).observations.place(31) == "row 2 of trajectory 2 (t 1.6)"
    zoned = frame[["x", "y"]].set_axis(pd.date_range("2020", periods=30, freq="h", tz="Asia/Tokyo"))
    assert geodrift.read(zoned).observations.place(0) == "row 1 (2020-01-01 00:00:00+09:00)"
