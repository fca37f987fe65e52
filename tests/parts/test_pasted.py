"""Tables as they are pasted from other makers' datasheets."""

import random
from dataclasses import replace
from decimal import Decimal

import openpyxl
import pytest
from pasted import TABLES, Pasted

from benchtest.errors import InputError
from benchtest.parts import grades, load_part
from benchtest.parts.importing.importer import Doubts, import_limits
from benchtest.testing import open_rig

HEADER = "Item|Symbol|Condition|Min.|Typ.|Max.|Unit\n"
VOC = "Overcharge detection voltage|VCU||4.25|4.3|4.35|V\n"
# Rows that are asked about, or that lack a figure which the bench needs.
NOT_TAKEN = {"MM1291": ["IOPED"], "MM1421": ["IOPE", "IOPED"], "S-8241": ["VEC2"]}
# Tests that the bench refuses to run, and why.
REFUSED = {
    "BQ2970": (["VCOL"], "VCOL: its state needs a supply"),
    "T63H0002A-AX": (["VDOL"], "VDOL: its state needs a supply"),
    "XB5352A": (["ISHORT", "TSHORT"], "ISHORT of XB5352A needs 31 A"),
}
# A delay of 5 us reads about 3 us long, where the step can go only a little past VSHORT.
LESS_ACCURATE = {("T63H0002A-AX", "TSHORT"): 0.07}


def imported(folder, text, like="CM1003-S02BD", **doubts):
    """The part, what the import printed, and its warnings."""
    (path := folder / "in.tsv").write_text(text.replace("|", "\t"), encoding="utf-8")
    done, warnings = import_limits(path, like, folder / "out", name="X", doubts=Doubts(**doubts))
    part = load_part("X", grades("X", [folder / "out"])[0], [folder / "out"])
    return part, "\n".join(done), "\n".join(warnings)


def figures(part):
    return {symbol: (limit.min, limit.typ, limit.max) for symbol, limit in part.limits.items()}


def imported_rightly(folder, path):
    table = Pasted.read(path)
    _, warnings = table.imported(folder)
    assert table.score(folder) == (NOT_TAKEN.get(table.name, []), [])
    assert len(warnings) <= 4
    return table


@pytest.mark.slow
@pytest.mark.parametrize("name", ["DW01A-TN", "S-8240B", "T63H0002A-AX"])
def test_a_real_table_imports_with_no_row_wrong(tmp_path, name):
    imported_rightly(tmp_path, TABLES[0].with_stem(name))


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_a_real_part_imports_and_runs(tmp_path, path):
    table = imported_rightly(tmp_path, path)
    part = load_part(table.name, folders=[tmp_path / "out"])
    if refused := REFUSED.get(table.name):
        with pytest.raises(InputError, match=refused[1]), open_rig(part, root=tmp_path) as rig:
            rig.test()
        part = replace(
            part,
            limits={s: row for s, row in part.limits.items() if s not in refused[0]},
            assumed={**part.limits, **part.assumed},
        )
    with open_rig(part, root=tmp_path) as rig:
        device = rig.test()
    assert not device.failed
    for symbol, limit in part.limits.items():
        share = LESS_ACCURATE.get((table.name, symbol), 0.05)
        assert device[symbol].value == pytest.approx(device.true[symbol], abs=share * limit.window), device[
            symbol
        ]


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("row", "symbol", "values"),
    [
        ("Discharge overcurrent detection|VDIOV||0.09|0.1|0.11|V", "VEC", (0.09, 0.1, 0.11)),
        ("充电器检测电压|VCHA||-0.3|-0.5|-0.7|V", "VCHG", (-0.7, -0.5, -0.3)),
        ("Overcurrent detection delay|tOC||5|10|15|ms", "TEC", (0.005, 0.01, 0.015)),
        ("過放電解除電圧|||―|3.0 ± 0.1|―|V", "VODR", (2.9, 3.0, 3.1)),
        ("Overdischarge detection||||2.4 V +/- 50 mV||", "VOD", (2.35, 2.4, 2.45)),
        ("|tDL|||100 ±20 %||ms", "TOD", (0.08, 0.1, 0.12)),
        ("|VDET2||VDET2×0.975|2.4|VDET2×1.025|V", "VOD", (2.34, 2.4, 2.46)),
        ("|VDL|VDL = 2.5 V|VDL‒50 mV|VDL|VDL+0.05|V", "VOD", (2.45, 2.5, 2.55)),
        ("|VCL||VCU-0.25|VCU-0.2|VCU-0.15|V", "VOCR", (4.05, 4.1, 4.15)),
        ("|VRIOV|VDD=3.6V|0.77×VDD|0.8VDD|VDD—0.5|V", "VRIOV", (2.772, 2.88, 3.1)),
        ("Power-down current|IPDN||||50|nA", "IPDN", (None, None, 50e-9)),
    ],
)
def test_a_row_is_understood(tmp_path, row, symbol, values):
    part, done, _ = imported(tmp_path, HEADER + VOC + row)
    assert figures(part) == {"VOC": (4.25, 4.3, 4.35), symbol: values}
    assert f"-> {symbol} at 25C" in done


@pytest.mark.sweep
@pytest.mark.parametrize(
    "row",
    [
        "Overcharge timer reset delay time|tTR||6|12|20|ms",
        "Overcharge detection accuracy|VOC||-25||25|mV",
        "Latch level|VDIOV||0.1|0.2|0.3|V",
        "Overdischarge detection voltage|VDL||-50||+50|mV",
        "Overdischarge wake-up voltage|VWK||2.5|2.6|2.7|V",
        "Overdischarge detection voltage|VDL||VDL-0.05|VDL|VDL+0.05|V",
        "|VDIOV||0.09|0.1|0.11|V",
        "|VCHA||-1|-0.7|-0.4|V",
    ],
)
def test_an_uncertain_row_is_never_a_test(tmp_path, row):
    with pytest.raises(InputError, match=r"line 3.*\n.*in.tsv.map"):
        imported(tmp_path, HEADER + VOC + row)
    with pytest.raises(InputError, match="line 3"):  # a suggestion that nobody confirmed
        imported(tmp_path, HEADER + VOC + row, map_file=tmp_path / "in.tsv.map")
    assert not (tmp_path / "out").exists()
    part, _, warnings = imported(tmp_path, HEADER + VOC + row, skip=True)
    assert (list(part.limits), len(part.uncovered)) == (["VOC"], 1)
    assert "a PASS will say nothing of" in warnings


def test_answers_are_asked_for_and_kept(tmp_path):
    text = HEADER + VOC + "|VDIOV||VDIOV-0.01|VDIOV|VDIOV+0.01|V\nGlow|VG||1||2|V"
    replies = iter(["VXX", "vec", "0.1", "100 mV", "-"])  # two are bad, and are asked again
    part = imported(tmp_path, text, ask=lambda question: next(replies))[0]
    assert (figures(part)["VEC"], list(part.uncovered)) == ((0.09, 0.1, 0.11), ["VG Glow"])
    assert imported(tmp_path, text, map_file=tmp_path / "in.tsv.map")[0] == part


def test_a_user_adds_names(tmp_path):
    (tmp_path / "out").mkdir()
    names = '[words]\noverdischarge = ["Tiefentladung"]\n[symbols]\nVEC = ["USTROM"]'
    (tmp_path / "out" / "makers.map").write_text(names, encoding="utf-8")
    part = imported(tmp_path, HEADER + "Tiefentladung|||2.3||2.5|V\n|USTROM||0.1||0.2|V")[0]
    assert figures(part) == {"VOD": (2.3, None, 2.5), "VEC": (0.1, None, 0.2)}


def test_titles_sections_and_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Ta = −40 to +85 °C, VDD = 3.7 V"],
        ["Parameter", None, "Min", "Typ", "Max", "Unit"],
        ["Overcharge", "Detection voltage", "4.3±0.05", None, None, "V"],
        [None, "Release voltage", 4, None, 4.2],
        ["Supply current", None, None, None, 6, "µA"],
        ["Overdischarge"],
        ["Delay time", None, 20, None, 60, "ms"],
    ):
        book.active.append(row)
    for area in ("A2:B2", "A3:A4", "C3:E3", "F3:F4", "A6:F6"):
        book.active.merge_cells(area)
    book.save(tmp_path / "in.xlsx")
    import_limits(tmp_path / "in.xlsx", "CM1003-S02BD", tmp_path / "out", name="X")
    part = load_part("X", "-40..85C", [tmp_path / "out"])
    assert figures(part) == {
        "VOC": (4.25, 4.3, 4.35),
        "VOCR": (4, None, 4.2),
        "IOPE": (None, None, 6e-6),
        "TOD": (0.02, None, 0.06),
    }
    assert part.conditions["iope_supply"] == 3.7


@pytest.mark.parametrize(
    "row",
    [
        "Overdischarge detection voltage n (n = 1, 2)|VDL||2.3||2.5|V",
        "CELL2 Over-discharge threshold|VDET2||2.3||2.5|V",
        "|VDET2U||2.3||2.5|V",
        "|IVC||0||1.5|uA",
        "|IOPE|V1 = V2 = 3.5 V, V3 = 0 V|||8|uA",
        "|IOPE|VDD=7.0V|||8|uA",
        "双节锂电池保护\n|VOD||2.3||2.5|V",
    ],
)
def test_cells_in_series_are_refused(tmp_path, row):
    with pytest.raises(InputError, match="two or more cells"):
        imported(tmp_path, HEADER + VOC + row, skip=True)


@pytest.mark.parametrize("like", [None, "CM1003-S02BD"])
def test_like_is_suggested(tmp_path, like):
    rows = "Overdischarge current detection|IIOV1||2|3|4|A\nShort detection|ISHORT||5||9|A"
    with pytest.raises(InputError, match="--like CM1127-CCS"):
        imported(tmp_path, HEADER + VOC + rows, like, skip=True)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(6))
def test_any_spelling_of_a_window_gives_the_same_limits(tmp_path, seed):
    pick = random.Random(seed).choice
    text, expected = HEADER, {}
    for name, symbol, centres in (
        ("Over-charge", "VOC", (4200, 4500)),
        ("过放电检测电压", "VOD", (2000, 3000)),
    ):
        typ, half = pick(range(*centres)), pick(range(10, 100))
        expected[symbol] = ((typ - half) / 1000, typ / 1000, (typ + half) / 1000)
        unit, size = pick([("V", 1000), ("mV", 1)])
        t, h, dash, none = (
            Decimal(typ) / size,
            Decimal(half) / size,
            pick("-−–—‐－"),
            pick(["", "-", "—", "⎯"]),
        )
        cells = pick(
            [f"{t - h}|{t}|{t + h}", f"{none}|{t}±{h}|{none}", f"{symbol} {dash} {h}|{t}|{symbol}+{half} mV"]
        )
        text += f"{name}|{symbol}|{none}|{cells}|{unit}\n"
    assert figures(imported(tmp_path, text)[0]) == expected
