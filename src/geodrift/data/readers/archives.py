"""NumPy's and MATLAB's files of arrays as tables. Nothing is unpickled, and sizes are checked first."""

import io
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from geodrift.data.observations import check_row_count
from geodrift.data.readers import names
from geodrift.data.readers.axes import Variable
from geodrift.data.readers.dimensions import variables_table
from geodrift.data.readers.objects import check_array_size, object_table
from geodrift.data.readers.table import SHORT, ReadOptions, Table
from geodrift.errors import InputError

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_MATLAB_HEADER = 128  # bytes; the last two tell the byte order


class Stored(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]

    @property
    def lengths(self) -> list[int]:
        """MATLAB has no vectors, only matrices of one row or column."""
        return [length for length in self.shape if length != 1]


def read_npy(path: Path, options: ReadOptions) -> Table:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(f"{path} holds Python objects, which are unsafe to load. Save an array of floats.")
    check_array_size(shape)
    return object_table(np.load(path, mmap_mode="r", allow_pickle=False), None, options)


def read_npz(path: Path, options: ReadOptions) -> Table:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays, unread = [], []
        for member in (name for name in archive.zip.namelist() if name.endswith(".npy")):
            with archive.zip.open(member) as stream:
                shape, dtype = _header(stream)
            name = member.removesuffix(".npy")
            if dtype.hasobject:
                unread.append(name)
            else:
                arrays.append(Stored(name, shape, partial(archive.__getitem__, name)))
        return _archive_table(path, arrays, unread, options, is_matlab=False)


def read_mat(path: Path, options: ReadOptions) -> Table:
    from scipy.io import loadmat  # most files do not need it

    def load(name: str, **how: bool) -> Any:
        with path.open("rb") as file:
            return loadmat(file, variable_names=[name], **how)[name]

    with path.open("rb") as file:
        contents = list(_matlab_variables(file))
    arrays, unread = [], []
    for name, shape, kind in contents:
        if kind.startswith(_MATLAB_NUMBERS):
            arrays.append(Stored(name, shape, partial(load, name)))
        elif kind == "struct" and shape == (1, 1):
            prefix = f"{name}." * (sum(other[2] == "struct" for other in contents) > 1)
            arrays += _fields(load(name, simplify_cells=True), prefix)
        else:
            unread.append(name)
    return _archive_table(path, arrays, unread, options, is_matlab=True)


def _matlab_variables(file: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each. SciPy is shown one at a time, since an object stops its listing."""
    from scipy.io import loadmat, whosmat

    header = file.read(_MATLAB_HEADER)
    while tag := file.read(8):  # a type, and the number of bytes that follow
        size = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
        alone = io.BytesIO(header + tag + file.read(size))
        try:
            name, shape, kind = whosmat(alone)[0]
        except TypeError:  # an object, such as a string, datetime or table, has no shape
            name, value = next(item for item in loadmat(alone).items() if not item[0].startswith("__"))
            name = value["s0"][0].decode() if "s0" in value.dtype.names else name  # up to SciPy 1.17
            shape, kind = (), "opaque"
        if name != "__function_workspace__":  # bytes in which MATLAB keeps the contents of its objects
            yield name, shape, kind


def _fields(struct: dict[str, Any], prefix: str) -> Iterator[Stored]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiuc":
            yield Stored(prefix + name, value.shape, value.view)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _archive_table(
    path: Path, arrays: list[Stored], unread: list[str], options: ReadOptions, is_matlab: bool
) -> Table:
    """The arrays that are as long as the time, or else as most of the numbers run, side by side."""
    series = [array for array in arrays if array.lengths and all(array.lengths)]
    if not series:
        raise InputError(
            f"{path} holds no plain array of numbers. Save the times and the values as arrays of floats, "
            "not as objects, cells or tables."
        )
    wanted = str(options.get("time")).casefold()
    clocks = [a for a in series if a.name.casefold() == wanted] or [
        a for a in series if names.names_time(a.name)
    ]
    sizes: Counter[int] = Counter()
    for array in clocks or series:
        sizes[max(array.lengths)] += math.prod(array.shape)
    length = sizes.most_common(1)[0][0]
    check_row_count(length)
    series = [array for array in series if length in array.lengths]
    if len(series) == 1:  # it may hold the times too
        check_array_size(series[0].shape)
        table = object_table(series[0].load(), None, options)
        table.names = [series[0].name] if table.names == [""] else table.names
    else:
        vectors = (array for array in series if array.lengths == [length])
        clock = next(iter(clocks), None) or next(filter(_rises, vectors), None)
        table = variables_table([_variable(array, length, clock, is_matlab) for array in series], options)
    unread += [array.name for array in arrays if array not in series and math.prod(array.shape) > 1]
    if unread:
        table.notes.append(
            f"Left out, for not holding {length} rows of numbers: {', '.join(map(repr, unread))}."
        )
    return table


def _rises(array: Stored) -> bool:
    values = array.load().ravel()
    return values.dtype.kind in "fiuM" and bool((values[1:] > values[:-1]).all())


def _variable(array: Stored, length: int, clock: Stored | None, is_matlab: bool) -> Variable:
    """Beside time and variables, NumPy users put the trajectories first and MATLAB users last."""
    lengths = array.lengths
    axes = [f"{array.name} axis {axis + 1}" for axis in range(len(lengths))]
    axes[lengths.index(length)] = "row"
    others = [axis for axis, name in enumerate(axes) if name != "row"]
    is_named = names.names_run(array.name.removesuffix("s")) or array.name.casefold() in (
        "paths",
        "trajectories",
    )
    if others and (len(array.shape) > 2 or is_named or (clock is not None and len(clock.lengths) > 1)):
        order = others[::-1] if is_matlab and others[0] else others
        axes[max(order, key=lambda axis: lengths[axis] >= SHORT)] = "run"
    sizes = dict(zip(axes, lengths, strict=True))
    return Variable(
        array.name, sizes, lambda: array.load().reshape(lengths), {"axis": "T"} if array is clock else {}
    )
