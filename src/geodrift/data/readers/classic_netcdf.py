"""How long a file in one of netCDF's classic formats must be.

The netCDF library reads a lost tail as zeros, and does not tell where a variable lies. The header does: see
"File Format Specifications" in the NetCDF User's Guide.
"""

import math
import os
from pathlib import Path

_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # of each type, by its code


def promised_size(path: Path) -> int:
    with path.open("rb") as file:
        version = file.read(4)[3]

        def number(size: int = 8 if version == 5 else 4) -> int:
            return int.from_bytes(file.read(size))

        def skip_values(size: int = 1) -> None:
            file.seek(_padded(size * number()), os.SEEK_CUR)

        def entries() -> range:
            number(4)  # the tag of the list
            return range(number())

        def skip_attributes() -> None:
            for _ in entries():
                skip_values()
                skip_values(_BYTES[number(4)])

        records, lengths = number(), []
        for _ in entries():
            skip_values()
            lengths.append(number())
        skip_attributes()
        fixed: list[tuple[int, int]] = []  # the start and size of each variable
        recorded: list[tuple[int, int]] = []  # likewise, of its first record
        for _ in entries():
            skip_values()
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size = _BYTES[number(4)] * math.prod(filter(None, shape))  # the unlimited dimension has length 0
            number()
            (recorded if shape[:1] == [0] else fixed).append((number(4 if version == 1 else 8), size))
    record = sum(size if len(recorded) == 1 else _padded(size) for _, size in recorded)
    last = [(start + (records - 1) * record, size) for start, size in recorded if records]
    return max((start + size for start, size in fixed + last), default=0)


def _padded(size: int) -> int:
    return -(-size // 4) * 4
