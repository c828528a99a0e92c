"""What spreadsheets hold besides plain values."""

import io
import re
from datetime import date, timedelta
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from geodrift import InputError


@pytest.fixture
def book(frame):
    """A workbook whose one sheet holds t, x and y in the columns A to C."""
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.to_numpy().tolist()]:
        book.active.append(row)
    return book


def content(book, *replacement):
    """The saved file; a replacement in the sheet's XML makes what openpyxl cannot write."""
    saved, edited = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with ZipFile(saved) as old, ZipFile(edited, "w") as new:
        for name in old.namelist():
            is_edited = replacement and name.endswith("sheet1.xml")
            text = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            new.writestr(name, text.replace(*replacement) if is_edited else text)
    return edited.getvalue()


def fill(sheet, letter, name, values, number_format="General"):
    sheet[f"{letter}1"] = name
    for line, value in enumerate(values, 2):
        sheet[f"{letter}{line}"] = value
        sheet[f"{letter}{line}"].number_format = number_format


def test_a_merged_cell_holds_for_all_its_rows(book, read_file, assert_read):
    fill(book.active, "A", "year", 2000 + np.arange(30) // 12)
    fill(book.active, "D", "month", np.arange(30) % 12 + 1)
    for cells in ("A2:A13", "A14:A25"):  # the last year stands in each of its rows
        book.active.merge_cells(cells)
    assert_read(read_file(content(book)), t=np.arange(30))


def test_merged_titles_and_names_stay_where_they_are(book, read_file, assert_read):
    sheet = book.active
    sheet.insert_rows(2)
    sheet.insert_rows(1)
    sheet["A1"], sheet["B3"], sheet["C3"] = "Survey", "m", "m/s"
    sheet.merge_cells("A1:C1")
    sheet.merge_cells("A2:A3")
    assert_read(read_file(content(book)), ("x (m)", "y (m/s)"))


def test_a_merged_caption_joins_only_names_that_repeat(book, read_file, assert_read):
    sheet = book.active
    sheet.insert_rows(1)
    sheet["A1"], sheet["B1"] = "t", "Density"
    sheet.merge_cells("A1:A2")
    sheet.merge_cells("B1:C1")
    sheet["G4"], sheet["H4"] = "mean", 0.3  # a note beside the table
    assert_read(read_file(content(book)))
    for line in range(2, 33):
        sheet[f"D{line}"], sheet[f"E{line}"] = sheet[f"B{line}"].value, sheet[f"C{line}"].value
    sheet["D1"] = "Mass"
    sheet.merge_cells("D1:E1")
    assert read_file(content(book)).observations.names == ("Density x", "Density y", "Mass x", "Mass y")


@pytest.mark.parametrize("number_format", ["h:mm:ss", "[h]:mm:ss", "yyyy-mm-dd hh:mm"])
@pytest.mark.parametrize("hours", [2, 60])
@pytest.mark.parametrize("is_mac", [False, True])
def test_a_clock_runs_on_past_24_hours(number_format, hours, is_mac, book, read_file):
    book.epoch = MAC_EPOCH if is_mac else book.epoch
    fill(book.active, "A", "time", hours * np.arange(24) / 24, number_format)
    book.active.delete_rows(26, 10)
    data = read_file(content(book), time_unit="hour").observations
    np.testing.assert_allclose(data.t, hours * np.arange(24))


@pytest.mark.parametrize("stored", [b"<v/>", b"<v>0</v>"])
def test_formulas_without_values_are_named(stored, book, read_file, assert_read):
    fill(book.active, "D", "z", [f"=B{line}*C{line}" for line in range(2, 32)])
    with pytest.raises(InputError, match=r"'z' holds formulas.*line 2.*recalculate"):
        read_file(content(book, b"<v/>", stored))
    assert_read(read_file(content(book, b"<v/>", stored), columns="x,y"))
    assert read_file(content(book, b"<v/>", b"<v>1.5</v>")).observations.names == ("x", "y", "z")


def test_uncomputed_totals_do_no_harm_but_uncomputed_dates_are_named(book, read_file, assert_read):
    book.active.append(["Total", "=SUM(B2:B31)", "=SUM(C2:C31)"])
    assert_read(read_file(content(book)))
    fill(book.active, "A", "date", [date(2020, 1, 1), *(f"=A{line}+1" for line in range(2, 31))])
    with pytest.raises(InputError, match=r"'date' holds formulas.*line 3"):
        read_file(content(book))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#BEZUG!", "#NAME?"])
def test_errors_are_missing_values(error, book, read_file, assert_read):
    book.active.append([99, error, error])
    reading = read_file(content(book))
    assert_read(reading)
    assert reading.incomplete == 1


def test_a_hidden_sheet_is_read_only_if_named_and_positions_count_the_tabs(book, read_file, assert_read):
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["B1"] = "old", "hidden", "before"
    book.move_sheet(old, -1)
    book.active = 1
    assert_read(read_file(content(book)))
    assert_read(read_file(content(book), sheet="1"))
    assert_read(read_file(content(book), sheet="old"), ("before", "y"))


def test_bare_day_numbers_count_from_the_workbooks_epoch(book, read_file):
    book.epoch = MAC_EPOCH
    fill(book.active, "A", "date", (date(2020, 3, 1) - MAC_EPOCH.date()) // timedelta(1) + np.arange(30))
    assert "since 2020-03-01" in str(read_file(content(book)))


def test_a_far_cell_that_is_only_formatted_is_no_column(book, read_file, assert_read):
    book.active["XFD1048576"].number_format = "0.00"
    assert_read(read_file(content(book)))


def strict(saved):
    """Under the namespaces of ISO 29500 Strict, as Excel's "Strict Open XML Spreadsheet" has them."""
    edited = io.BytesIO()
    with ZipFile(io.BytesIO(saved)) as old, ZipFile(edited, "w") as new:
        for name in old.namelist():
            text = re.sub(
                rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006",
                rb"purl.oclc.org/ooxml/\1",
                old.read(name),
            )
            new.writestr(name, text.replace(b"<workbook ", b'<workbook conformance="strict" '))
    return edited.getvalue()


def test_a_strict_workbook(book, read_file, assert_read):
    book.create_sheet("notes").append(["Measured in 2021"])
    assert_read(read_file(strict(content(book))))


@pytest.mark.parametrize("pattern", ["2021-03-04T10:00:{:017.14f}", "10:00:{:017.14f}", "PT30H0M{:.14f}S"])
def test_the_times_of_a_strict_workbook_are_rounded_as_excel_shows_them(pattern, book, read_file):
    for row in range(30):
        cell = book.active.cell(row + 2, 1, pattern.format(row + 1 + (-1) ** row * 2e-7))
        cell.data_type = "e"  # openpyxl writes the text of an error as it stands
    saved = strict(content(book, b't="e"', b't="d"'))
    np.testing.assert_allclose(np.diff(read_file(saved).observations.t), np.ones(29), rtol=1e-9)
