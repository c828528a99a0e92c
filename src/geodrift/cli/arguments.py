"""The command line's grammar and help."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from geodrift.data.observations import MAX_DIMENSION, MAX_ROWS
from geodrift.methods.paper.settings import EM_METHODS
from geodrift.model.noise import AUTOMATIC, noise_options
from geodrift.model.reading_law import NAMED_LAWS
from geodrift.systems import SYSTEMS
from geodrift.version import __version__

_EXAMPLES = """\
examples:
  geodrift example data.csv              write a small simulated series to try
  geodrift inspect data.csv              see how the file is understood
  geodrift fit data.csv                  write data-fit/fit.nc and data-fit/report.html
  geodrift forecast data-fit             the next readings, with their bands
  geodrift predict data-fit --at 1,0     the drift and its error at a point
  geodrift simulate data-fit --out new.csv
"""
_FILE = (
    "CSV or other text, xlsx, netCDF, Parquet, NumPy or MATLAB; "
    f"up to {MAX_ROWS:,} rows and {MAX_DIMENSION} variables"
)
_TABLE = "the CSV file to write (default: standard output)"


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="geodrift",
        description="Learn the drift f of dX = f(X) dt + σ dW from observations far apart in time.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"geodrift {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")
    for name, text, add_arguments in [
        ("fit", "fit a model to a file; save it with a report", _fit),
        ("inspect", "show how a file is understood, without fitting", _inspect),
        ("forecast", "forecast the readings that follow a saved fit's data, or newer ones", _forecast),
        ("simulate", "simulate a built-in system or a saved fit", _simulate),
        ("predict", "give a saved fit's drift and its standard error at points", _predict),
        ("example", "write a small simulated series to try", _example),
    ]:
        add_arguments(commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}."))
    return parser.parse_args(_with_negative_values_attached(_with_bare_flags_after_file(argv)))


def _with_bare_flags_after_file(argv: Sequence[str]) -> list[str]:
    """argparse takes the file in "--log data.csv" for a column, but not that in "data.csv --log"."""
    words = list(argv)
    for place in range(len(words) - 1):
        if words[place] in ("--log", "--angle", "--averaged") and _is_only_file(words[place + 1], words):
            words[place : place + 2] = words[place + 1], words[place]
    return words


def _is_only_file(word: str, words: list[str]) -> bool:
    return [other for other in words[1:] if os.path.isfile(other)] == [word]  # noqa: PTH113 (never raises)


def _with_negative_values_attached(argv: Sequence[str]) -> list[str]:
    """argparse takes the value in "--at -1,2" for a flag, but not that in "--at=-1,2"."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for fit.nc and report.html (default: data-fit for data.csv)",
    )
    _force(parser)
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="show the starts, steps and decisions, on standard error"
    )
    add = parser.add_argument_group("the model").add_argument
    _equations(add)
    add("--order", type=int, choices=(1, 2), default=1, metavar="N", help="2 if the columns are positions, and "
        "their velocities were not recorded")  # fmt: skip
    add("--sigma", type=_noise, metavar="S", help="the noise: a number, one per variable as 0.5,0.2, "
        "or a matrix as '0.5,0;0.1,0.2' (default: estimated)")  # fmt: skip
    add("--measurement-error", type=_error, metavar="E", help="its standard deviation: 0, a number, one per "
        "variable as 0.1,0.3, or 'estimate' (default: a column such as x_err, else the evidence decides)")  # fmt: skip
    add("--readings", metavar="LAW", help=f"their law: {', '.join(NAMED_LAWS)}; or by column, as "
        "cases=poisson,mass=proportional (default: the evidence decides)")  # fmt: skip
    add("--averaged", nargs="?", const=True, metavar="A,B", help="these columns, or all, are means over the "
        "interval before their time (default: the evidence decides)")  # fmt: skip
    add("--no-averaged", dest="averaged", action="store_false", default=None,
        help="each reading is of one instant, whatever the evidence says")  # fmt: skip
    add("--method", default="guided", metavar="NAME",
        help=f"guided (default), or with the study extra: {', '.join(EM_METHODS)}")  # fmt: skip
    add("--period", type=_positive, metavar="P", help="a rough period, in the unit of the times; "
        "it settles how far the system turns between observations")  # fmt: skip
    add("--noise", choices=noise_options(), default=AUTOMATIC, metavar="FORM", help="the form of an estimated "
        f"noise: {', '.join(noise_options())}; diagonal and full are the same in all states "
        f"(default: {AUTOMATIC}, the evidence decides)")  # fmt: skip
    add("--no-polynomial", dest="polynomial", action="store_false", help="fit a purely nonparametric drift")
    add("--threads", type=_whole, metavar="N", help="default: all available cores")
    _seed(parser)
    _series(parser)


def _inspect(parser: argparse.ArgumentParser) -> None:
    _equations(parser.add_argument)
    _series(parser)


def _equations(add: Callable[..., object]) -> None:
    add("--equations", metavar="TEXT", help="your own, as 'dx/dt = a - b*x*y; dy/dt = x - k*y', or a file with one "
        "on each line; other names are parameters, a variable with no column is hidden, "
        "and unknown(x) is a function to learn")  # fmt: skip


def _series(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=_FILE)
    add = parser.add_argument_group(
        "the columns (by name, or by position from 1; usually not needed)"
    ).add_argument
    add("--time", metavar="COL", help="the time column")
    add("--columns", metavar="A,B", help="the variables (default: all other columns of numbers)")
    add("--group", metavar="COL", help="the column that tells trajectories apart, or several as A,B")
    add("--inputs", metavar="U,V", help="known columns that drive the system, such as a switch or a dose; "
        "U=held, U=linear or U=before says how one goes on between rows")  # fmt: skip
    add("--season", metavar="P", help="the period of a forcing: day, week, year, or a number in the unit of "
        "the times; or two, as day,year")  # fmt: skip
    add("--step", type=_positive, metavar="DT", help="the time between rows, if there is no time column")
    add(
        "--time-unit",
        metavar="UNIT",
        help="the drift is per this unit: year, month, week, day, hour, minute, ...",
    )
    _dates(add)
    _limits(add)
    add("--repeats", choices=("keep", "mean"), help="readings at one time are replicates, wherever they stand: "
        "keep them all, or average them")  # fmt: skip
    add = parser.add_argument_group(
        "the scale (columns as above; with none named, all variables)"
    ).add_argument
    add("--log", nargs="?", const=True, metavar="A,B", help="fit natural logarithms, as suits amounts that "
        "span orders of magnitude")  # fmt: skip
    add("--angle", nargs="?", const=True, metavar="A,B", help="these are periodic; radians and degrees are "
        "recognised, or stated as A=degrees, or as a full turn, A=24")  # fmt: skip
    add("--no-angle", dest="angle", action="store_false", default=None,
        help="none is periodic, whatever the evidence says")  # fmt: skip
    _spelling(parser)


def _spelling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file (usually not needed)").add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1252 or utf-16 (default: UTF-8)")
    add(
        "--sheet",
        metavar="NAME",
        help="the sheet of a workbook or the group of a netCDF file, or its position",
    )


def _simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help=f"a saved fit, its folder, or one of: {', '.join(SYSTEMS)}")
    add("--out", type=Path, metavar="FILE", help=_TABLE)
    _force(parser)
    add(
        "--duration", type=_positive, metavar="T", help="default: 500, or for a fit as many steps as its data"
    )
    add(
        "--step",
        type=_positive,
        metavar="DT",
        help="the time between rows (default: 1, or a fit's usual step)",
    )
    add("--sigma", type=_noise, metavar="S", help="the size of a built-in system's noise (default: 0.5)")
    add("--noise", metavar="EXPR", help="a built-in system's factor on --sigma: one for all variables as "
        "'sqrt(1+x**2)', one for each as 'x,1', or by name as 'y=x' (default: the system's own)")  # fmt: skip
    add(
        "--start",
        type=_numbers,
        metavar="A,B",
        help="the first state, on the scale of the output (default: the system's or the data's)",
    )
    add("--inputs", type=_numbers, metavar="U,V", help="hold a fit's inputs at these values (default: as in "
        "its first run)")  # fmt: skip
    add("--readings", action="store_true", help="write what a fit's columns would show, such as counts, and not the "
        "states")  # fmt: skip
    _seed(parser)


def _predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", type=Path, metavar="FIT", help="a saved fit, or its folder")
    add("points", type=Path, nargs="?", metavar="POINTS", help="a table with a column for each variable")
    add(
        "--at",
        type=_numbers,
        action="append",
        metavar="A,B",
        help="one point, in the data's own units; may be repeated",
    )
    add(
        "--inputs",
        type=_numbers,
        metavar="U,V",
        help="the inputs at all points (default: the table's columns)",
    )
    add(
        "--time",
        dest="t",
        metavar="T",
        help="likewise the time, as a number or a date, for a drift with a season",
    )
    add("--out", type=Path, metavar="FILE", help=_TABLE)
    _force(parser)
    _spelling(parser)


def _forecast(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", type=Path, metavar="FIT", help="a saved fit, or its folder")
    add("history", type=Path, nargs="?", metavar="HISTORY", help="the readings to go on from (default: those "
        "that were fitted)")  # fmt: skip
    when = parser.add_mutually_exclusive_group().add_argument
    when("--until", metavar="T", help="the last time: a date if the fit had dates (default: 20 steps ahead)")
    when("--duration", type=_positive, metavar="T", help="or how far ahead, in the fit's time unit")
    when("--at", action="append", metavar="T", help="or one time; may be repeated")
    add("--step", type=_positive, metavar="DT", help="the time between rows (default: the fit's usual step)")
    add("--level", type=_positive, default=0.9, metavar="P", help="the share of readings that a band holds "
        "(default: 0.9)")  # fmt: skip
    add("--inputs", type=_numbers, metavar="U,V", help="hold the inputs at these values (default: as the "
        "history has them, and then at their last)")  # fmt: skip
    add("--out", type=Path, metavar="FILE", help=_TABLE)
    _force(parser)
    add = parser.add_argument_group("the history's columns (usually not needed)").add_argument
    add("--time", metavar="COL", help="the time column")
    add("--group", metavar="COL", help="the column that tells trajectories apart; the last one goes on")
    _limits(add)
    _dates(add)
    _spelling(parser)


def _limits(add: Callable[..., object]) -> None:
    add("--limits", metavar="X=LOW:HIGH", help="limits of detection, as x=2.6: or x=:100,y=LOD: with a number or a "
        "column at either end; readings at or past them are censored, and with one limit so are blanks")  # fmt: skip


def _dates(add: Callable[..., object]) -> None:
    add(
        "--date-order",
        choices=("dmy", "mdy", "ymd"),
        help="whether 01/02/2024 has the day or the month first",
    )
    add("--time-zone", metavar="NAME", help="of local times, such as Europe/Berlin, or UTC for a clock that never "
        "changes (default: as the changes for daylight saving show)")  # fmt: skip


def _example(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help=_TABLE)
    _force(parser)


def _force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force", action="store_true", help="also replace a file that is not this command's own output"
    )


def _seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=_whole, default=0, metavar="N", help="same seed, same result (default: 0)"
    )


def _numbers(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number such as 0.5, or numbers with commas between"
        )
    return values


def _positive(text: str) -> float:
    values = _numbers(text)
    if len(values) != 1 or values[0] <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not one positive number, such as 0.5")
    return values[0]


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _error(text: str) -> list[float] | str:
    return text if text == "estimate" else _numbers(text)


def _noise(text: str) -> float | list[float] | list[list[float]]:
    rows = [_numbers(row) for row in text.split(";")]
    if len(rows) > 1:
        return rows
    return rows[0] if len(rows[0]) > 1 else rows[0][0]
