"""Workbooks give the clean file's result, or a message that names the cause."""

import datetime
import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

import apmode
from apmode.io.tables import write_table

VARIABLES = {"heat": apmode.Real(0, 5000, unit="°C"), "mix": apmode.Choice(["1-2", "007", "5%", 2.5])}
HEADER = ["heat", "mix", "mass"]
ROWS = [[184.176, "007", 0.25], [20, 2.5, -0.0015]]
EXPECTED = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
SHEET = "xl/worksheets/sheet1.xml"
MASS = '<c r="C2" t="n"><v>0.25</v></c>'


def designs_in(path, variables=VARIABLES, **options):
    optimizer = apmode.Optimizer(variables, objectives={"mass": "min"}, initial=path, budget=1, **options)
    return optimizer.result().evaluations.designs


@pytest.fixture
def path(tmp_path):
    return tmp_path / "designs.xlsx"


def save(path, rows=(HEADER, *ROWS), change=lambda sheet: None, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for address, value in cells.items():
        value, book.active[address].number_format = value if isinstance(value, tuple) else (value, "General")
        book.active[address] = value
    change(book.active)
    book.save(path)
    return path


def rewrite(path, *changes, **more_parts):
    """Changes the XML, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode().replace(" />", "/>") for name in archive.namelist()}
    for old, new in changes:
        name = next(name for name in sorted(parts, key=SHEET.__ne__) if old in parts[name])
        parts[name] = parts[name].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (parts | more_parts).items():
            archive.writestr(name, content)
    return path


def test_what_is_written_is_text_and_exact_numbers(path):
    options = ["=1+1", "007", "#N/A", "a\x1b\rb", "_x0041_", " pad ", "-5", "1-2", "<&>", True, 0.1 + 0.2]
    variables = {"=c": apmode.Choice(options)}
    result = apmode.optimize(lambda **_: [1 / 3], variables, objectives={"mass": "min"}, budget=20, algorithm="de")
    result.evaluations.to_csv(path)
    header, *cells = openpyxl.load_workbook(path).active["B"]
    assert (header.value, header.data_type) == ("=c", "s")
    assert {unescape(cell.value) for cell in cells if cell.data_type == "s"} == set(options[:-2])
    assert designs_in(path, variables) == result.evaluations.designs


def test_a_sheet_to_fill_in_shows_its_digits(path):
    write_table(path, {"a": [184.25, 3.0], "b": [2.734e-9, 1e-8], "result": [None, None]}, to_fill=True)
    sheet = openpyxl.load_workbook(path).active
    assert [cell.number_format for cell in sheet[2]] == ["0.00##", "0.000##E+00", "General"]
    assert sheet.freeze_panes == "B2" and sheet["C2"].value is None and sheet.column_dimensions["B"].width > 11


def test_titles_notes_and_other_sheets(path):
    def change(sheet):
        sheet.merge_cells("A1:D1")
        sheet.parent.create_sheet("notes", 0).append(["heat", "is hard to hold"])
        sheet.parent.copy_worksheet(sheet).sheet_state = "hidden"

    rows = [["Week 3"], [], *([None, *row] for row in (["HEAT [°C]", "Mix", "mass / kg"], [], *ROWS))]
    assert designs_in(save(path, rows, change, H9="=SUM(D5:D6)")) == EXPECTED


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="C2"><f>1/4</f><v>0.25</v></c>',
        '<c r="C2" t="str"><f>"0,25"</f><v>0,25</v></c>',
        "<c><v>2.5E-1</v></c>",
        '<c r="C2" t="inlineStr"><is><r><t>0.</t></r><r><t>25</t></r><rPh sb="0" eb="1"><t>9</t></rPh></is></c>',
    ],
)
def test_ways_to_store_a_number(path, cell):
    assert designs_in(rewrite(save(path), (MASS, cell), ('ref="A1:C3"', 'ref="A1:XFD1048576"'))) == EXPECTED


@pytest.mark.parametrize(
    "change",
    [
        ('<family val="2"/>', '<family val="34"/>'),
        ("<fill><patternFill/></fill>", "<fill/>"),
        ("<workbookView ", '<workbookView WindowWidth="9" '),
        ("<sheetView ", '<sheetView odd="1" '),
        ("</worksheet>", '<extLst><ext><x:f xmlns:x="x">A1</x:f></ext></extLst></worksheet>'),
    ],
)
def test_what_other_programs_write_around_the_cells_is_no_obstacle(path, change):
    assert designs_in(rewrite(save(path, C3=0), change)) == [EXPECTED[0], EXPECTED[1] | {"mass": 0}]


def test_strict_open_xml(path):
    usual, strict = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    sheets = (f"{usual}spreadsheetml/2006/main", f"{strict}spreadsheetml/main")
    links = (f'xmlns:r="{usual}officeDocument/2006/', f'xmlns:r="{strict}officeDocument/')
    assert designs_in(rewrite(save(path), sheets, sheets, sheets, links)) == EXPECTED


def test_a_shared_string_keeps_what_looks_like_an_escape(path):
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = ("</Types>", f'<Override PartName="/xl/strings.xml" ContentType="{kind}"/></Types>')
    cell = ('t="inlineStr"><is><t>007</t></is>', 't="s"><v>0</v>')
    strings = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>_x005F_x0041_</t></si></sst>'
    rewrite(save(path), listed, cell, **{"xl/strings.xml": strings})
    assert designs_in(path, VARIABLES | {"mix": apmode.Choice(["A", "_x0041_", 2.5])})[0]["mix"] == "_x0041_"


def test_the_zero_that_a_spreadsheet_calculated_is_a_value(path):
    rewrite(save(path), (MASS, '<c r="C2"><f>1-1</f><v>0</v></c>'), (' fullCalcOnLoad="1"', ""))
    assert designs_in(path)[0]["mass"] == 0


def test_an_east_asian_date_is_no_number(path):
    with pytest.raises(apmode.InputError, match="cell A2 is a date"):
        designs_in(rewrite(save(path, A2=(45, "0.00")), ('numFmtId="2"', 'numFmtId="31"')))


def test_formats_that_change_what_is_shown(path):
    save(path, A2=(184.176, '0.0 "days"'), B2=(0.05, "0%"), C2=(0.07, "0.0%"))
    assert designs_in(path, units={"mass": "%"})[0] == {"heat": 184.176, "mix": "5%", "mass": 7}


def test_hidden_rows_are_read_with_a_note_and_a_date_may_be_a_note(path):
    save(path, change=lambda sheet: sheet.row_dimensions.group(3, hidden=True), D1="day", D2=datetime.date(2024, 2, 1))
    with pytest.warns(UserWarning, match="hidden rows .* row 3"):
        assert designs_in(path) == [EXPECTED[0] | {"day": "2024-02-01"}, EXPECTED[1]]


def test_an_error_is_no_obstacle_in_a_row_that_failed(path):
    assert designs_in(save(path, C2="#DIV/0!", D1="failure", D2="cracked")) == EXPECTED[1:]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"C3": "=A3*2"}, "row 3, column 'mass': cell C3 has a formula without a stored value"),
        ({"C2": "#REF!"}, "cell C2 shows the error #REF!"),
        ({"A2": (45413, "d.m.")}, r"cell A2 is a date or a time \(2024-05-01\)"),
        ({"B2": (45293, "d-mmm")}, "cell B2 is a date"),
        ({"C2": (0.25, "[h]:mm")}, "cell C2 is a date or a time"),
        ({"C2": (0.25, "0%")}, "shows 25%, which could be 0.25 or 25"),
        ({"C2": "1,234"}, "could be 1.234 or 1234"),
        ({"A1": "heat (K)"}, "heat is in 'K' here, but its unit is '°C'"),
        ({"change": lambda sheet: sheet.merge_cells("A2:A3")}, "row 3, column 'heat': it is merged with cell A2"),
        ({"change": lambda sheet: sheet.parent.copy_worksheet(sheet)}, "'Sheet' and 'Sheet Copy' both have"),
        ({"rows": []}, "is empty"),
    ],
)
def test_cells_that_cannot_be_read_safely(path, cells, message):
    with pytest.raises(apmode.InputError, match=message):
        designs_in(save(path, **cells))


def test_the_zero_that_a_script_stores_for_a_formula_is_no_value(path):
    with pytest.raises(apmode.InputError, match="C2 has a formula without"):
        designs_in(rewrite(save(path), (MASS, '<c r="C2"><f>1/4</f><v>0</v></c>')))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600)), r"old \.xls format"),
        (lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le")), "encrypted"),
        (lambda path: rewrite(path, **{"content.xml": ""}), r"OpenDocument \(\.ods\)"),
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "damaged or cut short"),
        (lambda path: rewrite(path, (MASS, '<c r="C2" t="s"><v>99</v></c>')), "damaged"),
        (lambda path: rewrite(path, ("<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet')), "XML entities"),
        (lambda path: rewrite(path, ("</sheetData>", "<row/>" * 10**6 + "</sheetData>")), "100,000 empty rows"),
        (lambda path: rewrite(path, ("</sheetData>", "<a>" * 10**6)), "nested too deeply"),
        (lambda path: rewrite(path, ('<row r="3"', '<row r="1"')), "out of order"),
        (lambda path: rewrite(path, ('<row r="3"', '<row r="999999999"')), "100,000,000 cells"),
        (lambda path: rewrite(path, ('/xl/worksheets/sheet1.xml" Id', '/xl/gone.xml" Id')), "damaged"),
    ],
)
def test_files_that_are_refused(path, spoil, message):
    spoil(save(path))
    with pytest.raises(apmode.InputError, match=message):
        designs_in(path)


@pytest.mark.parametrize(("declared", "message"), [(4 * 10**9, "limit of 128 MB when unpacked"), (500, "damaged")])
def test_a_workbook_is_never_unpacked_past_the_limit_whatever_size_it_declares(path, declared, message):
    rewrite(save(path), ("</sheetData>", " " * 2**25 + "</sheetData>"))
    data = bytearray(path.read_bytes())
    entry = data.rindex(b"PK\x01\x02", 0, data.rindex(SHEET.encode()))
    data[entry + 24 : entry + 28] = declared.to_bytes(4, "little")
    path.write_bytes(data)
    designs_in(save(path.with_stem("warm")))
    tracemalloc.start()
    try:
        with pytest.raises(apmode.InputError, match=message):
            designs_in(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_bound_that_only_the_format_shows_is_not_taken_for_exact(path):
    with pytest.raises(apmode.InputError, match=r"C2 holds 0\.05, but shows <"):
        designs_in(save(path, C2=(0.05, '"<"0.00')))
    assert designs_in(save(path, C2=(0.25, '[<0.05]"<0.05";0.00'))) == EXPECTED
