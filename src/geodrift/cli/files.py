"""What the subcommands share: options for reading, and writing tables without harming an input."""

import csv
import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from numpy.typing import NDArray

from geodrift.data.readers.names import defused
from geodrift.data.readers.table import ReadOptions
from geodrift.errors import InputError
from geodrift.output.storage.atomic import write_text


def read_options(arguments: Namespace) -> ReadOptions:
    return cast(ReadOptions, {name: getattr(arguments, name, None) for name in ReadOptions.__annotations__})


def check_not_input(out: Path | None, *inputs: Path | None) -> None:
    """A folder among the inputs stands for the fit in it."""
    for path in filter(None, inputs):
        file = path / "fit.nc" if path.is_dir() else path
        if out is not None and out.exists() and file.exists() and out.samefile(file):
            raise InputError(f"Writing {out} would overwrite an input. Choose another --out.")


def write_table(out: Path | None, names: Sequence[str], values: NDArray[Any]) -> None:
    """CSV, with numbers that read back exactly; to standard output if `out` is None."""
    if out is not None and out.suffix.lower() in (".xlsx", ".nc", ".npy"):
        raise InputError(f"The output is a CSV table, so {out} would be misnamed. Let --out end in .csv.")
    text = io.StringIO()
    has_semicolon = any(";" in name for name in names)
    header = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if has_semicolon else csv.QUOTE_MINIMAL
    )
    header.writerow(map(defused, names))
    csv.writer(text, lineterminator="\n").writerows(values.tolist())
    if out is None:
        sys.stdout.write(text.getvalue())
    else:
        write_text(out, text.getvalue())
        print(f"Wrote {len(values)} rows to {out}.")
