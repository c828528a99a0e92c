"""Excel's "Strict Open XML" workbooks, which have other namespaces than those that openpyxl knows."""

import io
import shutil
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    _STRICT + b"spreadsheetml/main": _TRANSITIONAL + b"spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": _TRANSITIONAL + b"officeDocument/2006/relationships",
}
_HEAD = (
    1 << 20
)  # bytes: a part declares its namespaces in its first tag, and lists of relationships are short


def as_transitional(file: IO[bytes]) -> IO[bytes]:
    """A copy of a strict workbook under the usual namespaces. Any other is returned as it is."""
    with ZipFile(file) as strict:
        with strict.open("xl/workbook.xml") as part:
            if _STRICT not in part.read(_HEAD):
                return file
        copy = io.BytesIO()
        with ZipFile(copy, "w", ZIP_DEFLATED, compresslevel=1) as usual:
            for name in strict.namelist():
                with strict.open(name) as source, usual.open(name, "w", force_zip64=True) as target:
                    target.write(_renamed(source.read(_HEAD)))
                    shutil.copyfileobj(source, target)
    return copy


def _renamed(head: bytes) -> bytes:
    for strict, transitional in _NAMESPACES.items():
        head = head.replace(strict, transitional)
    return head
