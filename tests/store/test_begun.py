from benchtest.store.begun import read_begun, write_begun


def test_a_write_that_is_cut_short_loses_no_name_before_or_after_it(tmp_path):
    path = tmp_path / "a.testing"
    write_begun(path, {"lost\n一": 2})
    whole = path.stat().st_size
    write_begun(path, {"lost\n一": 2, "B": 1})
    both = path.read_bytes()
    for end in range(whole, len(both) - 1):
        for rest in (b"", bytes(len(both) - end)):  # a file's new length may reach the disk before its data
            path.write_bytes(both[:end] + rest)
            assert read_begun(path) == {"lost\n一": 2}
    write_begun(path, {"C": 1})
    assert read_begun(path) == {"C": 1}
