import csv
import time
from typing import Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, ConfigDict

from benchtest.errors import InputError
from benchtest.files import nearest, read_table, read_text, read_toml, validate


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "gb18030"])
def test_text_in_any_encoding(saved, encoding, mark, newline):
    text = "serial,备注\n001,过充电 μA\n"
    assert read_text(saved((mark + text.replace("\n", newline)).encode(encoding))) == text


@pytest.mark.parametrize(
    ("content", "problem"),
    [(b"x" * 101, "limit of 100 bytes"), (b"PK\x03\x04abc", "workbook"), (b"a\x81 b", "Save it as UTF-8")],
)
def test_text_refused(saved, content, problem):
    with pytest.raises(InputError, match=rf"file\.txt: .*{problem}"):
        read_text(saved(content), max_bytes=100)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


def test_toml_error_shows_the_line(saved):
    with pytest.raises(InputError, match=r"line 2.*delay = 280 us"):
        read_toml(saved('part = "A"\ndelay = 280 us\n'))
    with pytest.raises(InputError, match="delay<an odd space"):
        read_toml(saved("delay\u00a0= 1\n"))


class Meter(BaseModel):
    model_config = ConfigDict(extra="forbid")
    address: str
    model: Literal["DAQ6510", "2602B"] = "2602B"


class Bench(BaseModel):
    meters: dict[str, list[Meter | None]]


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ({"adress": "x"}, "meters.a[1].adress: unknown key. Did you mean address?"),
        ({"address": "x", "model": "daq651"}, "Did you mean DAQ6510?"),
        ({}, "meters.a[1].address: missing"),
    ],
)
def test_validate_names_the_key_and_its_spelling(meter, message):
    with pytest.raises(InputError, match=r"^bench\.toml: ") as error:
        validate(Bench, {"meters": {"a": [meter]}}, "bench.toml")
    assert message in str(error.value).splitlines()[0]


def test_nearest():
    assert nearest("vshrot", ["VOC", "VSHORT"]) == "Did you mean VSHORT?"
    assert nearest("banana", ["VOC", "VSHORT"]) == ""


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("serial,voc\n007,4.425\n", 2),
        ("Serial;VOC\n007;4,425\n", 2),
        (" SERIAL \tVoc\t\n007\t4425 mV\t\t\n\n", 2),
        ("serial;voc\n007;4.425\n", 2),
        ("sep=|\nserial|voc\n007|4.425", 3),
        ('Lot 7; "night" shift,\n\nserial,voc\n,\n"007", "4.425 V"\n', 5),
        ('serial,voc\n007,"4,425"\n008,"4,3"\n', 2),
    ],
)
def test_tables_as_people_save_them(saved, text, line):
    row = read_table(saved(text), ["serial"])[0]
    assert (row["serial"], row.number("VOC", "V"), row.line) == ("007", 4.425, line)


def test_one_column_with_decimal_commas(saved):
    assert [row.number("value") for row in read_table(saved("value\n1,5\n2\n"), ["value"])] == [1.5, 2]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "empty"),
        ("serail,voc\n1,2\n", "line 1: no column 'serial'. Is 'serail'"),
        ("serial,voc,VOC\n", "two columns are named 'voc'"),
        ("serial,voc\n1,4,425\n", "line 2: more cells"),
        ('serial,voc\n"1,4\n2,5\n', "line 2: .*quotation"),
        ('serial,voc\n1,"4,425"\n', "line 2, column voc: '4,425' could mean 4.425 or 4425"),
        ("serial;voc\n1;4,425\n2;4.3\n", "could mean"),
        ("serial;voc\n1;1.200\n2;4,3\n", "could mean 1,200 or 1200"),
        ("serial,voc\n\n1,4 mA\n", "line 3, column voc: '4 mA' is not in V"),
        ("serial,voc\n1,NaN\n", "not a number"),
        ("serial,voc\n1\n", "the cell is empty"),
    ],
)
def test_bad_tables_name_the_place(saved, text, problem):
    with pytest.raises(InputError, match=problem):
        read_table(saved(text), ["serial"])[0].number("voc", "V")


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.text('0aE=,;"\t\n序', min_size=1).map(str.strip).filter(bool)), st.sampled_from(",;\t"))
def test_cells_stay_text(tmp_path_factory, serials, delimiter):
    path = tmp_path_factory.getbasetemp() / "serials.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([("serial", "n"), *((s, 1) for s in serials)])
    assert [row["serial"] for row in read_table(path, ["serial"])] == serials


def test_each_reader_of_a_toml_file_gets_a_fresh_table(tmp_path):
    path = tmp_path / "part.toml"
    path.write_text("[limits]\nmax = 1\n", encoding="utf-8")
    read_toml(path)["limits"]["max"] = 9
    assert read_toml(path) == {"limits": {"max": 1}}
    path.write_text("[limits]\nmax = 2\n", encoding="utf-8")
    assert read_toml(path) == {"limits": {"max": 2}}


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a"', " 'a.' "])
def test_a_deeply_dotted_key_is_refused_at_once(saved, form, part):
    began = time.process_time()
    with pytest.raises(InputError, match=r"dotted parts \(at line 2\)"):
        read_toml(saved("b = 1\n" + form.format(".".join([part] * 8000))))
    assert time.process_time() - began < 0.5


def test_dots_in_text_comments_and_numbers_are_no_key(saved):
    dots = "a." * 50
    text = f'a = \'{dots}\' # {dots}\nb = """\n"{dots}"""\nc = [{"1.5, " * 50}]\n'
    assert read_toml(saved(text)) == {"a": dots, "b": f'"{dots}', "c": [1.5] * 50}


def test_an_overflow_is_no_number(saved):
    with pytest.raises(InputError, match=r"line 2, column value: .*overflow"):
        read_table(saved("value\n-9.9E+37\n"), ["value"])[0].number("value")
