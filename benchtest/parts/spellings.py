"""How people and datasheets spell headings, grades and symbols."""

import re
from collections.abc import Collection
from functools import lru_cache

_HEADINGS = {
    "part": "part partno partnumber partname pn device model product 型号 产品型号 产品名称 器件 器件型号 "
    "料号 品名 产品 芯片型号 型號",
    "grade": "grade temperature temp temperaturegrade temperaturerange "
    "等级 温度 温度等级 温度范围 温度档 溫度",
    "symbol": "symbol sym 符号 参数符号 代号 记号 符號",
    "min": "min minimum lsl lowerlimit 最小值 最小 下限 下限值",
    "typ": "typ typical nominal 典型值 典型 标称值 标准值",
    "max": "max maximum usl upperlimit 最大值 最大 上限 上限值",
    "unit": "unit units 单位 單位",
    "test_min": "testmin 测试下限",
    "test_max": "testmax 测试上限",
    "guard_band": "guardband 保护带",
    "source": "source 来源 出处",
}
_COLUMNS = {word: column for column, words in _HEADINGS.items() for word in words.split()}
_PRINTED = {"IOP": "IOPE", "IVCC": "IOPE", "V0VCH": "V0CH", "VOVCH": "V0CH", "RDSON": "RSSON"}
# Other families' names. They are offered, not taken: makers differ in sign, and in what VDIOV means.
_KIN = (
    "VOC VCU, VOCR VCL, VOD VDL, VODR VDU, VEC VDIOV1, VCHA VCIOV, TOC TCU, TOD TDL, TEC TDIOV1 TDI, "
    "TCHA TCIOV TCI, V0CH V0CHA, V0IN V0INH, RVMC RVMD"
)
_DEGREES = r"([-+]?[0-9]{1,3})(?:°?C|DEGC|度|°)?"
_GRADE = re.compile(rf"(?:TA=)?{_DEGREES}(?:(?:\.{{2,3}}|~|〜|TO|至|到|-){_DEGREES})?")


@lru_cache(maxsize=1024)  # every cell of a sheet is tried
def heading(text: str) -> tuple[str, str] | None:
    """The column that a heading names, and what it adds in brackets: "Min. (mV)" gives ("min", "mV")."""
    words, _, added = text[:100].replace("[", "(").partition("(")
    key = re.sub(r"[\W_]", "", words).casefold()
    if key not in _COLUMNS:  # perhaps in both languages: "最小值 Min"
        both = {_COLUMNS.get(half) for half in re.findall("[a-z]+|[^a-z]+", key)}
        column = both.pop() if len(both) == 1 else None
        return (column, added.strip(")] ")) if column else None
    added = added.strip(")] ")
    return _COLUMNS[key], "" if added.strip(".").casefold() in _COLUMNS else added


def grade_of(text: str) -> str | None:
    """The grade's name: "-20 ~ +60 ℃" gives "-20..60C"."""
    if text in ("常温", "室温"):
        return "25C"
    match = _GRADE.fullmatch(text.upper().replace(" ", ""))
    if not match:
        return None
    low, high = int(match[1]), int(match[2] or match[1])
    return None if low > high else f"{low}C" if low == high else f"{low}..{high}C"


def symbol_of(text: str, symbols: Collection[str]) -> str | None:
    """The one of `symbols` that `text` spells: "t_OC", "RSS(on)", or "VOIN" with a letter for the zero."""
    key = re.sub(r"\*[0-9]?$|[\s_(){}]", "", text).upper()
    known = {symbol.upper(): symbol for symbol in symbols}
    spellings = (key, _PRINTED.get(key), re.sub("^VO(?=CH|IN)", "V0", key))
    return next((known[spelling] for spelling in spellings if spelling in known), None)


def kin_of(text: str, symbols: Collection[str]) -> str | None:
    """What `symbols` call the characteristic that another family calls `text`."""
    names = next((group.split() for group in _KIN.split(",") if symbol_of(text, group.split())), [])
    return next((name for name in names if name in symbols), None)
