from xml.etree import ElementTree

from junitparser import JUnitXml
from lots import ERROR, make_attempt, make_lot, store_lot

from benchtest.records import Result, Verdict
from benchtest.reports import write_report


def export(folder, *lot, **attempts):
    path = write_report(store_lot(folder / "db", *lot, **attempts), folder / "x.xml")
    root = ElementTree.parse(path).getroot()
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        assert {name: int(element.get(name)) for name in tags} == {
            name: len(element.findall(f".//{tag}")) for name, tag in tags.items()
        }
    return JUnitXml.fromfile(str(path))


def unusual(report):
    return {
        (case.classname, case.name): result for suite in report for case in suite for result in case.result
    }


def test_each_outcome_is_where_it_belongs_and_a_retest_counts_once(tmp_path):
    report = export(tmp_path)
    found = unusual(report)
    assert {key: type(result).__name__ for key, result in found.items()} == {
        ("L1.=1+1", "VOC"): "Failure",
        ("L1.样品-4", "VOC"): "Failure",
        ("L1.样品-4", "IOPE"): "Failure",
        ("L1.NA", "CONTACT"): "Failure",
        **{("L1.NA", symbol): "Skipped" for symbol in ("VOC", "VCHA", "IOPE", "TSHORT", "RVMS")},
        ("L1.E6", "IOPE"): "Error",
        ("L1.P7", "VCHA"): "Skipped",
    }
    assert (len(report), report.tests) == (8, 41)
    assert found["L1.=1+1", "VOC"].message == "VOC = 4.301 V, limits 4.255 V to 4.295 V."


def test_markup_and_control_characters_stay_text(tmp_path):
    serials = {
        '"/><a>&amp;]]>\t\r\n😀': '"/><a>&amp;]]>\t\r\n😀',
        "\x01\x1b\uffff": r"\x01\x1b\uffff",
        r"\x01": r"\x5cx01",
    }
    report = export(
        tmp_path,
        make_lot("<L>", simulated=True, engineering=True),
        attempts=lambda run: [make_attempt(run, s, Result("VOC", Verdict.FAIL, note=s)) for s in serials],
    )
    assert {name: result.text for (name, _), result in unusual(report).items()} == {
        f"<L> [SIMULATED] [ENGINEERING].{shown}": shown for shown in serials.values()
    }


def test_a_device_in_error_is_an_error_even_if_no_result_is(tmp_path):
    report = export(tmp_path, attempts=lambda run: [make_attempt(run, "1", verdict=Verdict.ERROR, bin=ERROR)])
    assert (report.errors, list(unusual(report))) == (1, [("L1.1", "DEVICE")])


def test_an_empty_lot_is_not_green(tmp_path):
    assert export(tmp_path, attempts=lambda run: []).errors == 1
