"""The limit files of CM1127-CCS and CM1103-WC against the datasheets' tables, in SI base units."""

import pytest

from benchtest.errors import InputError
from benchtest.parts import grades, load_part

_ = None
CM1127_TABLE_6 = {
    "IOPE": (0.6e-6, 1.3e-6, 2e-6, "A"),
    "IPDN": (_, _, 10e-9, "A"),
    "VOC": (4.455, 4.475, 4.495, "V"),
    "VOCR": (4.225, 4.275, 4.325, "V"),
    "VOD": (2.75, 2.8, 2.85, "V"),
    "VODR": (2.9, 3.0, 3.1, "V"),
    "VRIOV": (2.2, 2.6, 3.0, "V"),  # at VDD = 3.6 V
    "IDI": (1.5, 2.0, 2.5, "A"),
    "ISHORT": (2.4, 4.0, 5.6, "A"),
    "ICI": (1.1, 2.0, 2.9, "A"),
    "TSHD+": (_, 120, _, "degC"),
    "TSHD-": (_, 105, _, "degC"),
    "TOC": (0.7, 1.0, 1.3, "s"),
    "TOD": (0.045, 0.064, 0.083, "s"),
    "TDI": (0.007, 0.01, 0.013, "s"),
    "TCI": (0.007, 0.01, 0.013, "s"),
    "TSHORT": (100e-6, 250e-6, 400e-6, "s"),
    "RVMD": (160e3, 320e3, 640e3, "ohm"),
    "RVMS": (10e3, 20e3, 30e3, "ohm"),
    "RSSON": (_, 0.03, _, "ohm"),
    "V0IN": (0.9, 1.2, 1.5, "V"),
}
CM1127_TABLE_7 = {
    "IOPE": (0.4e-6, 1.3e-6, 3e-6, "A"),
    "IPDN": (_, _, 20e-9, "A"),
    "VOC": (4.435, 4.475, 4.515, "V"),
    "VOCR": (4.195, 4.275, 4.355, "V"),
    "VOD": (2.72, 2.8, 2.88, "V"),
    "VODR": (2.85, 3.0, 3.15, "V"),
    "VRIOV": (2.1, 2.6, 3.1, "V"),
    "IDI": (1.2, 2.0, 2.8, "A"),
    "ICI": (0.8, 2.0, 3.2, "A"),
    "TSHD+": (_, 120, _, "degC"),
    "TSHD-": (_, 105, _, "degC"),
    "TOC": (0.5, 1.0, 2.0, "s"),
    "TOD": (0.032, 0.064, 0.128, "s"),
    "TDI": (0.005, 0.01, 0.02, "s"),
    "TCI": (0.005, 0.01, 0.02, "s"),
    "TSHORT": (80e-6, 250e-6, 600e-6, "s"),
    "RVMD": (100e3, 320e3, 1280e3, "ohm"),
    "RVMS": (7e3, 20e3, 40e3, "ohm"),
    "RSSON": (_, 0.03, _, "ohm"),
    "V0IN": (0.7, 1.2, 1.7, "V"),
}
CM1103_TABLES_5_AND_6 = {
    "IOPE": (_, 2.2e-6, 5e-6, "A"),
    "IPDN": (_, 0.05e-6, 0.5e-6, "A"),
    "VOC": (4.4, 4.425, 4.45, "V"),
    "VOCR": (4.175, 4.225, 4.275, "V"),
    "TOC": (0.04, 0.08, 0.12, "s"),
    "VOD": (2.72, 2.8, 2.88, "V"),
    "VODR": (2.9, 3.0, 3.1, "V"),
    "TOD": (0.02, 0.04, 0.06, "s"),
    "VEC": (0.04, 0.05, 0.06, "V"),
    "TEC": (0.005, 0.01, 0.015, "s"),
    "TECR": (0.001, 0.002, 0.004, "s"),
    "VCHA": (-0.07, -0.05, -0.03, "V"),
    "TCHA": (0.005, 0.01, 0.015, "s"),
    "TCHAR": (0.001, 0.002, 0.004, "s"),
    "VSHORT": (0.4, 0.5, 0.6, "V"),
    "TSHORT": (120e-6, 250e-6, 504e-6, "s"),
    "TSHORTR": (0.001, 0.002, 0.004, "s"),
    "RSSON": (_, 0.06, 0.08, "ohm"),
    "V0CH": (0.0, 0.7, 1.5, "V"),
    "IEC1": (0.52, 0.7, 0.96, "A"),
    "IEC2": (0.58, 0.84, 1.2, "A"),
    "IEC3": (0.62, 0.92, 1.32, "A"),
    "ICHA1": (0.46, 0.7, 1.07, "A"),
    "ICHA2": (0.54, 0.84, 1.31, "A"),
    "ICHA3": (0.58, 0.92, 1.45, "A"),
}


@pytest.mark.parametrize(
    ("name", "grade", "table"),
    [
        ("CM1127-CCS", "25C", CM1127_TABLE_6),
        ("CM1127-CCS", "-20..60C", CM1127_TABLE_7),
        ("CM1103-WC", "25C", CM1103_TABLES_5_AND_6),
    ],
)
def test_the_limits_are_the_tables_in_their_order(name, grade, table):
    limits = load_part(name, grade).limits
    assert [(s, (row.min, row.typ, row.max, row.unit)) for s, row in limits.items()] == list(table.items())


def test_a_grade_without_a_table_is_refused():
    assert list(grades("CM1127-CCS")) == ["25C", "-20..60C"]
    with pytest.raises(InputError, match="25C"):
        load_part("CM1103-WC", "-20..60C")


def test_ishort_is_untested_at_the_wide_grade_with_a_reason():
    part = load_part("CM1127-CCS", "-20..60C")
    assert list(part.assumed) == ["ISHORT"]
    assert any(row.startswith("ISHORT") and "Table 7" in reason for row, reason in part.untested.items())


@pytest.mark.parametrize(
    ("name", "switch", "ratings"),
    [
        ("CM1127-CCS", "VM", {"VDD": ("VSS", -0.3, "VSS", 8), "VM": ("VSS", -6, "VSS", 10)}),
        (
            "CM1103-WC",
            "S1",
            {"VDD": ("VSS", -0.3, "VSS", 8), "VM": ("VDD", -12, "VDD", 0.3), "S1": ("VDD", -12, "VSS", 15)},
        ),
    ],
)
def test_topology_ratings_and_bins(name, switch, ratings):
    part = load_part(name)
    assert (part.kind, part.options["switch"]) == ("integrated_fet", switch)
    assert {r.pin: (r.low.pin, r.low.offset, r.high.pin, r.high.offset) for r in part.ratings} == ratings
    for key, low_side in load_part("CM1006-B").bins.items():
        assert part.bins[key].number == low_side.number
