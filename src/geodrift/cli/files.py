"""What the subcommands share: options for reading, and writing tables without harming another file."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from numpy.typing import NDArray

from geodrift.data.readers.table import ReadOptions
from geodrift.errors import InputError
from geodrift.output.storage.tables import TableFile, table_text


def read_options(arguments: Namespace) -> ReadOptions:
    return cast(ReadOptions, {name: getattr(arguments, name, None) for name in ReadOptions.__annotations__})


def check_not_input(out: Path, *inputs: Path | None) -> None:
    """Not even --force lifts it. A folder among the inputs stands for the fit in it."""
    for path in filter(None, inputs):
        with suppress(OSError):
            file = path.expanduser()
            if out.expanduser().samefile(file / "fit.nc" if file.is_dir() else file):
                raise InputError(f"Writing {out} would overwrite an input. Choose another --out.")


def table_file(arguments: Namespace, *inputs: Path | None) -> TableFile | None:
    """The file that --out names, which must be none of the `inputs`. None stands for standard output."""
    if arguments.out is None:
        return None
    check_not_input(arguments.out, *inputs)
    return TableFile(arguments.out, arguments.command, arguments.force)


def write_table(out: TableFile | None, names: Sequence[str], values: NDArray[Any]) -> None:
    text = table_text(names, values)
    if out is None:
        sys.stdout.write(text)
    else:
        out.write(text)
        print(f"Wrote {len(values)} rows to {out.path}.")
