"""The report as a file. Its last line is a checksum of the rest."""

import hashlib
import re
from pathlib import Path

from geodrift.output.storage.atomic import PathLike, write_text
from geodrift.output.storage.guard import check_output

_SEAL = "<!-- geodrift sha256 {} -->\n"
_SEALED = re.compile(rb"(.*)<!-- geodrift sha256 (\w{64}) -->\n", re.DOTALL)
# Up to 0.2.0 a report had no checksum, and ended in a table that names the release.
_UNSEALED = re.compile(
    rb"geodrift 0\.[12]\.0</td></tr>\s*(<tr><th>Evidence.*\s*)?</table>\s*</body>\s*</html>\Z"
)
_LARGEST = 2**28  # in bytes, far more than any report


def check_page_output(path: PathLike, force: bool) -> None:
    check_output(path, "a report as geodrift wrote it", _is_own_page, force)


def write_page(path: PathLike, html: str, force: bool) -> None:
    check_page_output(path, force)
    html += "\n"
    write_text(path, html + _SEAL.format(hashlib.sha256(html.encode()).hexdigest()))


def _is_own_page(file: Path) -> bool:
    if file.stat().st_size > _LARGEST:
        return False
    content = file.read_bytes()
    if sealed := _SEALED.fullmatch(content):
        return hashlib.sha256(sealed[1]).hexdigest().encode() == sealed[2]
    return _UNSEALED.search(content) is not None
