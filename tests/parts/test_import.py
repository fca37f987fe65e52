import datetime
import re
import zipfile

import openpyxl
import pytest
from typer.testing import CliRunner

from benchtest.cli.limits import limits as app
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.parts.importing.importer import import_limits
from benchtest.parts.importing.sheet import read_entries

HEADER = "part,grade,symbol,min,typ,max,unit\n"
VOC = "X1,25C,VOC,4.255,4.28,4.305,V\n"
LIKE = "CM1003-S02BD"


def limits(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def imported(folder, content, like=LIKE, **options):
    """The warnings, as one text."""
    if isinstance(content, openpyxl.Workbook):
        content.save(path := folder / "in.xlsx")
    else:
        (path := folder / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return "\n".join(import_limits(path, like, folder / "out", **options)[1])


def figures(folder, part="X1", grade="25C"):
    return {
        s: (row.min, row.typ, row.max) for s, row in load_part(part, grade, [folder / "out"]).limits.items()
    }


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.slow
def test_every_part_comes_back_the_same(tmp_path):
    shown = limits("show", "--format", "csv").stdout
    assert "looser" not in imported(tmp_path, shown)
    assert len(list((tmp_path / "out").iterdir())) == 28
    assert limits("show", "--format", "csv", "--limits", tmp_path / "out").stdout == shown
    assert limits("diff", tmp_path / "out").exit_code == 0


@pytest.mark.parametrize("encoding", ["utf-16", "gb18030"])
def test_csv_as_typed(tmp_path, encoding):
    text = (
        "规格书\r\n\r\n型号;温度;符号;最小值;典型值;最大值 Max;单位\r\n"
        "X1;25℃;voc;4,255;４,２８;4,305;V\r\n;;VCHA;−115;-100;-85;mV\r\n;;IVCC;—;-;6 μA;\r\n"
        ";;RVMS;10;20;30;kΩ\r\n;-20~+60°C;t_OC;;1;2,5;s\r\n注: 仅供参考\r\n"
    )
    imported(tmp_path, text.encode(encoding))
    assert figures(tmp_path) == {
        "VOC": (4.255, 4.28, 4.305),
        "VCHA": (-0.115, -0.1, -0.085),
        "IOPE": (None, None, 6e-6),
        "RVMS": (10e3, 20e3, 30e3),
    }
    assert figures(tmp_path, grade="-20..60C") == {"TOC": (None, 1, 2.5)}


def test_western_excel(tmp_path):
    imported(tmp_path, "Part;Grade;Symbol;Min;Max;Unit\nX1;25 °C;IOPE;–;2,5;µA".encode("cp1252"))
    assert figures(tmp_path) == {"IOPE": (None, None, 2.5e-6)}


def test_workbook_as_typed(tmp_path):
    book = workbook(
        ["Limits"],
        ["Part No.", "Grade", "Symbol", "Limits", None, None, "Unit"],
        [None, None, None, "Min.", "Typ.", "Max."],
        ["X1", 25, "VOC", "=E4-0.025", 4.28, "=ROUND($E$4*101%,2)", "V"],
        [None, None, "TOD", "22.4", None, 41.6, "ms"],
        [None, None, "TEC", None, None, 20],
        [None, None, "VEC", None, None, 210],
    )
    for area in ("A4:A7", "D2:F2", "C2:C3", "G5:G6"):
        book.active.merge_cells(area)
    book.active["F7"].number_format = '0 "mV"'
    for name, state in (("-20~60C", "visible"), ("old", "hidden")):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        sheet.append(["part", "symbol", "max (mV)"])
        sheet.append(["X2", "VEC", 120])
    assert "'old' is hidden" in imported(tmp_path, book)
    assert figures(tmp_path) == {
        "VOC": (4.255, 4.28, 4.32),
        "TOD": (0.0224, None, 0.0416),
        "TEC": (None, None, 0.02),
        "VEC": (None, None, 0.21),
    }
    assert figures(tmp_path, "X2", "-20..60C") == {"VEC": (None, None, 0.12)}


def test_bad_cells_are_all_named_and_nothing_is_written(tmp_path):
    cases = [
        (["RVMC", 1, 1.5, 3, "mΩ"], "D", "milli"),
        (["RVMS", 1, 1.5, 3, "MOHM"], "G", "milli or mega"),
        (["TOC", None, None, "1,234", "ms"], "F", "1.234 or 1234"),
        (["TOD", None, None, datetime.date(2025, 4, 3), "ms"], "F", "date"),
        (["TEC", None, None, "3-Apr", "ms"], "F", "date"),
        (["VEC", None, None, "25 mV", "V"], "F", "two units"),
        (["VOD", 2, None, 3, "mA"], "G", "is in V"),
        (["voc", 4, None, 5, "V"], "C", "also in .* cell C2"),
        (["VCHA", 0.085, None, 0.115, "V"], "D", "negative"),
        (["VODR", 3.1, None, 2.9, "V"], "D", "above"),
        (["VXY", 4, None, 5, "V"], "C", "unknown symbol"),
        (["TCHA", None, None, 20], "F", "no unit"),
        (["VOCR", None, None, "=VLOOKUP(1,A:B,2)", "V"], "F", "without its result"),
        (["VSHORT", None, None, "#REF!", "V"], "F", "#REF!"),
        (["IOPE", "-", "-", "-", "uA"], "C", "no value"),
        (["RCOH", None, None, "NaN", "ohm"], "F", "not a number"),
    ]
    rows = [HEADER.strip().split(","), VOC.strip().split(","), *([None, None, *case[0]] for case in cases)]
    with pytest.raises(InputError) as refusal:
        imported(tmp_path, workbook(*rows))
    for row, (_, column, words) in enumerate(cases, 3):
        assert re.search(rf"in.xlsx, sheet 'Sheet', cell {column}{row}: .*{words}", str(refusal.value))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "../../x,25C,VOC,4,,5,V", "A2: .*cannot name a part"),
        (HEADER + "X1,25C,VOC,4,25,4,3,4,35,V", "J2: has no heading"),
        (HEADER + "X1,25C,VOC,4.3,,4.3,V", "D2: .*no window"),
        (HEADER + "X1,-20..60C,VOC,4,,5,V\nX2,,VOC,4,,5,V", "B3: .*Give its grade"),
        (HEADER + VOC + "X2\n,,VOD,2,,3,V", "A3: .*a part or a remark"),
        (HEADER + "X1,25C,IPDN,,,1,uA\nX1,25C,IOPED,,,1,uA", "C3: .*Remove one"),
        (HEADER.replace("grade", "grad") + VOC, "B1: .*Write grade"),
        (HEADER.replace("max", "top") + VOC, "F1: .*no column 'max'"),
        (HEADER + "x\n" * 20_001, "20,000 rows"),
    ],
    ids=range(9),
)
def test_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, text)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


@pytest.mark.slow
def test_zip_bomb(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 11_000_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_entries(tmp_path / "x.xlsx", "", [], [])


def test_looser_limits_and_other_options_are_said(tmp_path):
    rows = ",25C,VOC,4.26,,4.31,V\n,,VOD,,3,3.05,V"
    said = imported(tmp_path, HEADER + LIKE + rows)
    assert re.search(r"F2: .*VOC max 4.31 V is looser .* 4.305 V", said)
    assert re.search(r"D3: .*VOD min is missing", said)
    assert "VOC min" not in said
    assert re.search("no test of IOPE, IPDN, VOCR", said)
    said = imported(tmp_path, f"{HEADER}X1{rows}\n,,IOPED,,,1,uA")
    assert "looser" not in said  # another part's datasheet is not its own
    assert "IOPED calls for sleep = false" in said
    assert load_part("X1", folders=[tmp_path / "out"]).options["sleep"] is False


def test_no_file_is_lost(tmp_path):
    imported(tmp_path, HEADER + VOC)
    path = tmp_path / "out" / "X1.toml"
    first = path.read_bytes()
    imported(tmp_path, HEADER + VOC.replace("4.305", "4.3"))
    assert path.with_name("X1.toml.1.bak").read_bytes() == first
    assert "VOC max: 4.305 V -> 4.3 V (tighter)" in limits("diff", f"{path}.1.bak", path).stdout
    path.write_bytes(edited := path.read_bytes() + b"# mine\n")
    with pytest.raises(InputError, match="--replace"):
        imported(tmp_path, HEADER + VOC)
    assert path.read_bytes() == edited
    imported(tmp_path, HEADER + VOC, replace=True)
    assert path.with_name("X1.toml.2.bak").read_bytes() == edited


def test_names_are_no_paths_and_test_limits_stay(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "X1.toml").write_text('part = "X1"\nguard_band = 2', encoding="utf-8")
    names = ["X1", "A/B", "A_B", "C:\\x", "family", "NUL"]
    imported(tmp_path, HEADER + "".join(VOC.replace("X1", name) for name in names))
    files = list((tmp_path / "out").iterdir())
    assert len(files) == 7
    assert all(path.is_file() and path.stem not in ("family", "NUL") for path in files)
    assert load_part("X1", folders=[tmp_path / "out"]).limits["VOC"].guard_band == 2
    assert figures(tmp_path, "A/B") == {"VOC": (4.255, 4.28, 4.305)}


@pytest.mark.slow
def test_diff(tmp_path):
    versions = {
        "a": '[limits.25C]\nVOC = { min = "4.2 V", max = "4.4 V" }\nIOPE = { max = "6 uA" }',
        "b": 'guard_band = 1\noptions.sleep = false\nrelease.min_yield = "98 %"\n'
        'ratings.VM = { min = "VDD - 10 V", max = "VDD + 0.3 V" }\ntest_limits.25C.VOC = { max = "4.3 V" }\n'
        '[limits.25C]\nVOC = { max = "4400 mV" }\nTOC = { max = "2 s" }',
    }
    for name, text in versions.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "x.toml").write_text(f'part = "X"\nlike = "{LIKE}"\n{text}', encoding="utf-8")
    result = limits("diff", tmp_path / "a", tmp_path / "b")
    assert result.exit_code == 1
    assert {line for line in result.stdout.splitlines() if " condition " not in line} == {
        "X option sleep: true -> false",
        "X rating VM min: VDD -15 V -> VDD -10 V",
        "X guard band: 0 -> 1 (tighter)",
        "X release, min yield: none -> 98 % (tighter)",
        "X 25C IOPE: removed, max 6 uA (looser)",
        "X 25C VOC min: 4.2 V -> none (looser)",
        "X 25C VOC test_max: none -> 4.3 V (tighter)",
        "X 25C TOC: added, max 2 s (tighter)",
    }
    assert "X: part added" in limits("diff", tmp_path / "a").stdout
    assert limits("diff", tmp_path / "a", tmp_path / "a" / "x.toml").exit_code == 0
    assert "VOC max: 4.45 V -> 4.305 V (tighter)" in limits("diff", "CM1003-S01AA", LIKE).stdout
    assert isinstance(limits("diff", tmp_path / "missing").exception, InputError)
