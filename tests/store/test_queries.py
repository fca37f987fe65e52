import shutil
from datetime import date, timedelta

from lots import START, make_attempt, make_lot, make_run

import benchtest
from benchtest.records import Result, Verdict
from benchtest.store import Store
from benchtest.store.queries import Selection, list_lots
from benchtest.store.sync import sync

BAD = Result("VOC", Verdict.FAIL, 4.4)


def test_the_plant_counts_each_stations_device_by_its_last_attempt(plant, tmp_path):
    def sitting(file, *devices):
        with Store(tmp_path / file, create=True) as store:
            store.begin(make_lot("批_1"), run := make_run(station=file))
            for serial, attempt, minute, *unusual in devices:
                started = START + timedelta(minutes=minute)
                store.add(make_attempt(run, serial, *unusual, attempt=attempt, started=started))
        list(sync(tmp_path / file, plant.url))

    sitting("a", ("01", 1, 1, BAD), ("02", 1, 2, BAD))
    shutil.copy(tmp_path / "a", tmp_path / "copy")
    sitting("b", ("01", 1, 3, BAD), ("01", 2, 4))  # another device, whose PASS must not hide the FAIL at a
    sitting("copy", ("02", 2, 9, BAD))
    sitting("a", ("02", 2, 5, BAD), ("02", 3, 6))  # earlier than the copy's retest, though numbered higher
    with Store(plant.url) as store:
        [lot] = list_lots(store, Selection(pattern="批_*", station="B", since=date(2025, 3, 4), last=5))
        assert not list_lots(store, Selection(pattern="%"))
    assert lot.counts == {"PASS": 1, "FAIL": 2}
    frame = benchtest.results(db=plant.url, serial="01", symbols="VOC")
    assert list(zip(frame["station"], frame["verdict"], strict=True)) == [("a", "FAIL"), ("b", "PASS")]
