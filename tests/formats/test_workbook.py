"""Excel workbooks in the layout of the CSV template."""

import csv
import datetime
import gzip
import io
import re
import struct
import zipfile
from math import inf

import openpyxl
import pytest

import blockpar_lab as bl
from blockpar_lab.formats import FormatError, csv_template, limits, parsers, read_model
from blockpar_lab.formats.blocks import read_blocks
from blockpar_lab.formats.sheet import workbook

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(autouse=True)
def in_this_process(request, monkeypatch):
    if "slow" not in request.keywords:
        monkeypatch.setattr(workbook, "parse_in_child", lambda _, data: parsers.xlsx(data))


def table(entry=4, relation="<=", limit=5):
    header = ["name", "x", "y", "relation", "limit"]
    return [header, ["min", 1, 2], ["r", 3, entry, relation, limit], ["end"]]


def saved(*sheets, active=0):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.active = active
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def edited(data, member, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            if name == member:
                text, changes = re.subn(old, new, text, count=1)
                assert changes
            target.writestr(name, text, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def read(data):
    return read_model(data, "model.xlsx")


def template(as_numbers=True):
    def value(text):
        return float(text) if as_numbers and text[:1].isdigit() else text or None

    return [list(map(value, row)) for row in csv.reader(csv_template().decode().splitlines())]


@pytest.mark.parametrize(
    "rows",
    [
        template(),
        template(as_numbers=False),
        [[], ["=TODAY()"], *([None, *row] for row in template())],
        [[*row[5:], *row[:5]] for row in template()],
    ],
    ids=["numbers", "text", "margins", "another order"],
)
def test_template_means_the_same_as_in_csv(parts, rows):
    problem, notices = read_model(saved(rows), "no extension")
    assert (parts(problem), notices) == (parts(read_model(csv_template(), "a.csv").problem), [])


@pytest.mark.slow
def test_load_with_the_real_child(tmp_path, capfd):
    (tmp_path / "plan.xlsx.gz").write_bytes(gzip.compress(saved(table())))
    problem = bl.load(tmp_path / "plan.xlsx.gz")
    assert (problem.name, problem.A.toarray().tolist()) == ("plan", [[3, 4]])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("entry", "value"), [(1.234, 1.234), (1 / 3, 1 / 3), (1e-30, 1e-30), ("2,5", 2.5), (" −2", -2)]
)
def test_numbers(entry, value):
    assert read(saved(table(entry))).problem.A[0, 1] == value


@pytest.mark.parametrize(
    ("relation", "limit", "sides"),
    [("=", 5, (5, 5)), ("=>", 5, (5, inf)), ("'=", 5, (5, 5)), ("<=", 1e20, (-inf, inf))],
)
def test_relations(relation, limit, sides):
    problem, _ = read(saved(table(relation=relation, limit=limit)))
    assert (problem.row_lower[0], problem.b[0]) == sides


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("=B3+1", "The file holds a formula here, but not its value"),
        ("1,234", "'1,234' is ambiguous"),
        (datetime.date(2020, 4, 1), "'2020-04-01 00:00:00' is not a number"),
        (True, "'True' is not a number"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
    ],
)
def test_cell_that_is_no_number(entry, cause):
    with pytest.raises(FormatError, match=rf"^model\.xlsx, line 3: Cell C3: {cause}"):
        read(saved(table(entry)))


def with_stored_value(value, kind="n"):
    cell = f'<c r="C3" t="{kind}"><f>B3+1</f><v>{value}</v></c>'
    return edited(saved(table()), SHEET, '<c r="C3".*?</c>', cell)


def test_formula_gives_its_stored_value():
    assert read(with_stored_value(7)).problem.A[0, 1] == 7
    assert read(with_stored_value("", "str")).problem.A[0, 1] == 0


def test_stored_zero_counts_only_if_it_was_calculated():
    with pytest.raises(FormatError, match="C3: The file holds a formula here, but not its value"):
        read(with_stored_value(0))
    calculated = edited(with_stored_value(0), "xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert read(calculated).problem.A.toarray().tolist() == [[3, 0]]


def test_of_several_sheets_the_open_one_or_the_first_table_is_read():
    problem, notices = read(saved([["Notes"]], table(7)))
    assert (problem.A[0, 1], notices) == (7, [])
    problem, notices = read(saved(table(7), table(8), active=1))
    assert (problem.A[0, 1], notices) == (8, ["the sheet 'S2' is read, and not 'S1'."])
    with pytest.raises(FormatError, match="line 3: Sheet 'S2': Cell C3: 'a' is not a number"):
        read(saved([["Notes"]], table("a")))


def test_wrong_stated_size_hides_no_cells():
    data = edited(saved(table()), SHEET, 'dimension ref=".*?"', 'dimension ref="A1:B2"')
    assert read(data).problem.A.toarray().tolist() == [[3, 4]]


def test_blocks_from_a_workbook():
    problem = bl.LinearProgram([1], [[1]] * 3, [1] * 3, row_names=["a", "b", "7"])
    data = saved([["row", "block"], ["a", 10], ["b", 9], [7, 10]])
    assert read_blocks(data, "blocks.xlsx", problem)[0].tolist() == [1, 0, 1]


def test_workbook_without_a_table():
    with pytest.raises(FormatError, match="workbook is empty"):
        read(saved([]))
    with pytest.raises(FormatError, match="no header"):
        read(saved([["x", "y"], [1, 2]]))


def test_workbook_that_is_cut_short():
    data = saved(table())
    for length in range(4, len(data), 200):
        with pytest.raises(FormatError, match=r"\.xlsx file is damaged or cut short"):
            read(data[:length])


def test_small_archive_that_unpacks_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    bomb = edited(saved(table()), SHEET, "<sheetData>", "<sheetData>" + " " * 100_000)
    with pytest.raises(FormatError, match="Once decompressed, the file is larger than the limit"):
        read(bomb)
    understated = bytearray(bomb)
    struct.pack_into("<I", understated, bomb.rindex(SHEET.encode()) - 22, 500)  # its stated size
    with pytest.raises(FormatError, match="damaged"):
        read(understated)


def test_entities_are_refused():
    data = edited(saved(table()), SHEET, "<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet')
    with pytest.raises(FormatError, match="XML entities"):
        read(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("".join(f'<row r="{k}"><c r="XFD{k}"/></row>' for k in range(5, 70)), "1,000,000 cells"),
        ('<row r="2000000000"/>', "1,000,000 cells"),
        ("<row", "damaged or cut short"),
    ],
    ids=["wide", "long", "damaged"],
)
def test_sheet_that_is_too_large_or_damaged(rows, cause):
    with pytest.raises(FormatError, match=cause):
        read(edited(saved(table()), SHEET, "</sheetData>", rows + "</sheetData>"))
