import zipfile
from random import Random

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from benchtest.errors import InputError
from benchtest.files import is_overflow, is_summary, read_sheets, read_table, without_marks

STRUCK = {"font": Font(strike=True)}


def run(text, **font):
    return TextBlock(InlineFont(**font), text)


def raised(text):
    return run(text, vertAlign="superscript")


def texts(sheet):
    return [[cell.text for cell in row.values()] for row in sheet.rows.values()]


def repacked(path, change, **more):
    with zipfile.ZipFile(path) as archive:
        parts = {name: change(name, archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (parts | more).items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize(
    "mark", ["¹", "¹²", "⁽¹⁾", "*", "*2", " *1, *2", "(1)", " [3]", " (Note 1)", "※1", "①", "（注1）"]
)
def test_typed_marks_are_dropped(mark):
    for text in ("6", "4.25", "25 mV", "-0.5"):
        assert without_marks(text + mark) == text


@pytest.mark.parametrize("text", ["10³", "2×10-⁶", "tCU*2", "tCU*0.7", "VIOV(2)", "*", "Min (mV)", "Note 1"])
def test_what_is_no_mark_stays(text):
    assert without_marks(text) == text


def test_summaries_and_overflows():
    assert all(map(is_summary, ["Mean", "Std. Dev.", "TOTAL:", "平均值", "合計", "Average (V)"]))
    assert not any(map(is_summary, ["", "A1", "Maxim", "Total-1"]))
    assert all(map(is_overflow, [9.9e37, -9.9e37, "9,91E+37", "+9.90000E+37 V", "OVLD"]))
    assert not any(map(is_overflow, [1e9, "4.4", "", "Olaf"]))


def test_fonts_within_a_cell(workbook):
    cases = [
        (["6", raised("1")], "6"),
        (["10", raised("1")], "10"),
        ([raised("2)"), "6"], "6"),
        (["V", run("CU", vertAlign="subscript"), raised("*1")], "VCU"),
        ([run("8", strike=True), "6"], "6"),
        (["2×10", raised("-6")], "2×10-⁶"),
        (["25", raised("o"), "C"], "25°C"),
        (["4.25", raised("+0.02")], "4.25 +0.02"),
    ]
    (sheet,) = read_sheets(workbook([[CellRichText(runs)] for runs, _ in cases]), len)
    assert texts(sheet) == [[seen] for _, seen in cases]


def test_fonts_in_shared_strings_as_excel_saves_them(workbook):
    strings = (
        '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><r><t>8</t></r>'
        '<r><rPr><sz val="9"/></rPr><t>6</t></r>'
        '<r><rPr><vertAlign val="superscript"/></rPr><t>1</t></r></si></sst>'
    )
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'.encode()
    path = repacked(
        workbook([[0]], A1=STRUCK),
        lambda _, data: data.replace(b't="n"', b't="s"').replace(b"</Types>", listed),
        **{"xl/sharedStrings.xml": strings},
    )
    assert texts(read_sheets(path, len)[0]) == [["6"]]


def test_struck_hidden_and_merged_cells(workbook):
    def change(sheet):
        sheet.merge_cells("A1:B2")
        sheet.row_dimensions[2].hidden = sheet.column_dimensions["C"].hidden = True

    path = workbook(
        [["VOC", None, 1, 7], [None, None, 2], ["old", 5]], change, D1=STRUCK, A3=STRUCK, B3=STRUCK
    )
    (sheet,) = read_sheets(path, len)
    assert texts(sheet) == [["VOC", "1"], ["VOC", "2"]]
    assert (sheet.cell(1, 4).struck, sheet.cell(2, 1).wide) == ("7", True)
    assert [note.rpartition("': ")[2] for note in sheet.notes] == [
        "struck-out text was not read, in D1, A3, B3.",
        "hidden rows were read too: 2.",
        "hidden columns were read too: C.",
    ]


@pytest.mark.slow
def test_empty_formatted_rows_count_towards_no_limit(workbook, saved):
    cells = b"".join(b'<c r="%c#" s="0"/>' % column for column in b"ABCDEFGHIJKL")
    empty = b"".join((b'<row r="#">' + cells + b"</row>").replace(b"#", b"%d" % n) for n in range(2, 50_000))
    last = b'<row r="50000"><c r="A50000" s="0"/><c r="B50000"><v>2</v></c></row></sheetData>'
    assert len(empty) > 10_000_000
    path = repacked(workbook([[1]]), lambda _, data: data.replace(b"</sheetData>", empty + last))
    (sheet,) = read_sheets(path, len)
    assert (texts(sheet), sheet.cell(50_000, 2).text) == ([["1"], ["2"]], "2")
    assert texts(read_sheets(saved("a;b\n" + ";\n" * 30_000 + "\n" * 30_000), len)[0]) == [["a", "b"]]
    with pytest.raises(InputError, match="20,000 rows"):
        read_sheets(saved("a;b\n" * 20_001), len)


def test_seeded_tables_read_alike_however_they_are_saved(saved, workbook):
    random = Random(15)
    for _ in range(8):
        values = {
            f"{random.choice(['00', '样品', 'A '])}{n}": random.randrange(1, 999) / 100 for n in range(4)
        }
        rows = [["Lot 7"], [], ["Serial", "VOC", "备注"], *([*each, "ok"] for each in values.items())]
        delimiter, point = random.choice([",.", ";,", ";.", "\t,", "\t."])
        text = "\r\n".join(delimiter.join(str(cell).replace(".", point) for cell in row) for row in rows)
        rows[3][1] = CellRichText([run("9", strike=True), str(rows[3][1]), raised(str(random.randrange(9)))])
        book = workbook([*rows, [None, "=AVERAGE(B4:B7)"]])
        for path in (saved(text, random.choice(["utf-8-sig", "utf-16", "gbk"])), book):
            assert {row["serial"]: row.number("voc") for row in read_table(path, ["serial"])} == values


def test_seeded_damage_to_a_workbook_gives_a_named_cause(workbook):
    random, path = Random(15), workbook([["a", 1]])
    whole = path.read_bytes()
    for _ in range(10):
        path.write_bytes(whole[: random.randrange(4, len(whole) - 30)])
        with pytest.raises(InputError, match=r"book\.xlsx: damaged"):
            read_sheets(path, len)
