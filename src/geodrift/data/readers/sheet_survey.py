"""What openpyxl's streaming reader does not tell of a sheet: its true size, merges, uncomputed formulas, fine times."""

import posixpath
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from openpyxl.utils.cell import column_index_from_string, range_boundaries

from geodrift.data.observations import check_row_count
from geodrift.data.readers.layout import PREAMBLE
from geodrift.data.readers.table import check_column_count


@dataclass
class Survey:
    """Rows and columns count from 1."""

    columns: set[int] = field(default_factory=set)  # that hold anything
    last_row: int = 0
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # left, top, right, bottom
    uncomputed: set[tuple[int, int]] = field(default_factory=set)  # the row and column of such a formula
    fine_times: dict[tuple[int, int], str] = field(default_factory=dict)  # ISO 8601, past the millisecond


def survey(archive: ZipFile, title: str) -> Survey:
    """Stops as soon as the sheet is past a limit."""
    scan = _Scan()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = scan.start, scan.text
    with archive.open(_member(archive, title)) as stream:
        parser.ParseFile(stream)
    scan.finish_cell()
    # A program that cannot compute, such as XlsxWriter, stores 0 for every formula.
    if len(scan.zeros) > 1 and not scan.any_computed:
        scan.found.uncomputed |= scan.zeros
    return scan.found


def _member(archive: ZipFile, title: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(element.attrib["Target"] for element in links if element.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


class _Scan:
    def __init__(self) -> None:
        self.found = Survey()
        self.zeros: set[tuple[int, int]] = set()
        self.any_computed = False
        self._row = self._column = self._filled_rows = 0
        self._tag = self._type = self._value = ""
        self._is_formula = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        if tag == "c":
            self.finish_cell()
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._type = attributes.get("t", "n")
        elif tag == "f":
            self._is_formula = self._column > 0
        elif tag == "row":
            self.finish_cell()
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "mergeCell":
            self.found.merged.append(range_boundaries(attributes["ref"]))
        elif tag == "extLst":  # after the cells; its rules have formulas too
            self.finish_cell()
            self._column = 0

    def text(self, content: str) -> None:
        if self._tag in ("v", "t") and self._column:
            self._value += content.strip()

    def finish_cell(self) -> None:
        found, cell = self.found, (self._row, self._column)
        if self._is_formula:
            if self._value == "0":
                self.zeros.add(cell)
            elif self._value or self._type == "str":  # a formula may well give an empty text
                self.any_computed = True
            else:
                found.uncomputed.add(cell)
        if self._type == "d" and re.search(r"\.\d{4}", self._value):
            found.fine_times[cell] = self._value
        if self._value or self._is_formula:
            if self._column not in found.columns:
                found.columns.add(self._column)
                check_column_count(max(found.columns) - min(found.columns) + 1)
            if self._row > found.last_row:
                found.last_row, self._filled_rows = self._row, self._filled_rows + 1
                check_row_count(self._filled_rows - PREAMBLE)
        self._value, self._is_formula = "", False
