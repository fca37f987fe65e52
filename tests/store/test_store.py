import math
import re
from dataclasses import replace
from datetime import timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lots import CORRECTIONS, LIMITS, START, make_attempt, make_lot, make_run, mixed_attempts, store_lot

from benchtest.errors import InputError, StoreError
from benchtest.records import Result, Verdict
from benchtest.store import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "results.db", create=True) as store:
        yield store


@pytest.fixture
def run(store):
    run = make_run()
    store.begin(make_lot(), run)
    return run


def with_voc(**changes):
    return {"limits": (replace(LIMITS[0], **changes), *LIMITS[1:])}


def test_a_lot_goes_on_over_several_runs(store, run):
    store.add(make_attempt(run, "A"))
    second = make_run(operator="night shift", started=START.astimezone(timezone(timedelta(hours=8))))
    for _ in range(2):
        store.begin(make_lot(), second)
    store.add(make_attempt(second, "B"))
    for correction in CORRECTIONS:
        store.add_corrections(second.id, [correction])
    store.add_corrections(run.id, [])
    stored = store.read("L1")
    assert (stored.lot, stored.runs) == (make_lot(), (run, second))
    assert stored.corrections == {run.id: (), second.id: CORRECTIONS}
    assert stored.attempts[["serial", "run"]].to_numpy().tolist() == [["A", run.id], ["B", second.id]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"part": "CM1006-B"}, "its part is CM1003-S01AA, not CM1006-B"),
        ({"grade": "-40..85C"}, "its grade is 25C, not -40..85C"),
        ({"simulated": True}, "begun on a real bench, not a simulated one"),
        ({"engineering": True}, "begun as a production lot, not as an engineering lot"),
        (with_voc(max=4.2951), "VOC max was 4.295 V and is now 4.2951 V"),
        (with_voc(min=None), "VOC min was 4.255 V and is now not set"),
        (with_voc(unit="A"), "VOC was in V and is now in A"),
        (with_voc(symbol="VCU"), "VOC is no longer in the limits; the test VCU is new"),
    ],
)
def test_a_changed_lot_is_refused(store, run, changes, message):
    for go_on in (store.check, lambda lot: store.begin(lot, make_run())):
        with pytest.raises(InputError, match=re.escape(message) + ".*new name with --lot"):
            go_on(make_lot(**changes))
    assert store.read("L1").runs == (run,)


def test_reworded_limits_go_on_and_the_first_wording_stays(store, run):
    store.begin(make_lot(**with_voc(name="OV", max=math.nextafter(4.295, 5))), make_run())
    stored = store.read("L1")
    assert (stored.lot, len(stored.runs)) == (make_lot(), 2)


def test_check_writes_nothing(store):
    store.check(make_lot())
    with pytest.raises(InputError, match="It holds no lots"):
        store.read("L1")


def test_an_attempt_is_stored_once(store, run):
    attempt = make_attempt(run, "A")
    store.add(attempt)
    store.add(attempt)
    with pytest.raises(StoreError, match="already holds attempt 1 of device A"):
        store.add(make_attempt(run, "A"))
    stored = store.read("L1")
    assert (len(stored.attempts), len(stored.results)) == (1, len(LIMITS))


def test_an_attempt_is_stored_whole_or_not_at_all(store, run):
    with pytest.raises(StoreError):
        store.add(make_attempt(run, "A", Result("RVMS", None)))  # the last of its rows is refused
    with pytest.raises(StoreError, match="never begun"):
        store.add(make_attempt(make_run(), "B"))
    stored = store.read("L1")
    assert stored.attempts.empty and stored.results.empty


def test_progress_gives_last_attempts_in_first_tested_order(tmp_path):
    store_lot(tmp_path / "a.db")
    store_lot(tmp_path / "a.db", make_lot("L2"), lambda run: [make_attempt(run, "other")])
    with Store(tmp_path / "a.db") as store:
        progress = store.progress("L1")
        assert store.progress("unknown") == {}
        assert set(store.read("L2").results["serial"]) == {"other"}
    assert list(progress) == [attempt.serial for attempt in mixed_attempts(make_run())[:8]]
    assert (progress["1E5"], progress["E6"]) == ((2, Verdict.PASS), (1, Verdict.ERROR))


def test_an_unknown_lot_names_the_nearest(store):
    for name in ("REEL-2041", "trial"):
        store.begin(make_lot(name), make_run())
    with pytest.raises(InputError, match=r"no lot 'reel-2014'.*trial, REEL-2041\. Did you mean REEL-2041"):
        store.read("reel-2014")


def test_a_garbled_note_loses_no_device(store, run):
    store.add(make_attempt(run, "A", Result("VOC", Verdict.ERROR, math.nan, note="got \0\udcff")))
    assert store.read("L1").results["note"][0] == r"got \x00\udcff"


def test_any_text_and_number_comes_back_unchanged(store):
    text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1)

    @settings(derandomize=True, deadline=None, max_examples=30)
    @given(text, text, st.floats(allow_nan=False))
    def check(serial, note, value):
        run = make_run(operator=note, notes={note: serial})
        store.begin(make_lot(serial + run.id), run)
        store.add(make_attempt(run, serial, Result("VOC", Verdict.FAIL, value, note=note)))
        stored = store.read(serial + run.id)
        assert stored.runs == (run,)
        assert list(stored.results.loc[0, ["serial", "note", "value"]]) == [serial, note, value]

    check()
