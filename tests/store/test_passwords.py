import logging
import socket
import sys
import traceback
from pathlib import Path
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lots import store_lot

from benchtest.errors import StoreError
from benchtest.passwords import is_url
from benchtest.store import Store, sync, url


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text("ab1@:/?#&=[] '\\密", min_size=1))
def test_a_password_may_be_raw_encoded_or_in_the_query(password):
    expected = {"user": "u", "password": password, "host": "::1", "port": "5", "dbname": "d"}
    encoded = quote(password, safe="")
    assert url.parse(f"postgres://u:{password}@[::1]:5/d") == expected
    assert url.parse(f"postgresql+psycopg2://u:{encoded}@[::1]:5/d") == expected
    assert url.parse(f"postgresql://u@[::1]:5/d?password={encoded}") == expected
    assert url.shown(expected) == "postgresql://u@[::1]:5/d"


@pytest.mark.parametrize("name", ["postgres.db", r"C:\a@b\x.db", r"\\pc\a@b\x.db", "a@b.db", "12:30.db"])
def test_a_file_is_no_url(name):
    assert not is_url(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        "postgresql://u:SEC@R/E?T'\\SEC@{}/d",
        "postgresql://u:SEC%40%zz@{}/d",
        "postgresql://u:SEC%ff@{}/d",
        "postgresql://u@{}/d?password=SEC@SEC",
        "postgresql://u@{}/d?password=SEC&SEC=1",
        "postgresql://u@{}/d?typo=1&password=SEC@SEC",
        "postgresql://u@{}/d?sslmode=require?password=SEC",
        "postgresql://u@{}/d&password=SEC",
        "postgresql://u:SEC{}/d",
        "postgresql://u:SEC@{}x/d",
        "postgresql:/u:SEC@{}/d",
        "postgresql//u:SEC@{}/d",
        "'postgresql://u:SEC@{}/d'",
        "mysql://u:SEC@{}/d",
        "u:SEC@{}/d",
        "host={} password=SEC",
    ],
)
def test_no_message_or_file_shows_a_password(cli, closed_port, form):
    store_lot(Path("benchtest.db"), attempts=lambda run: [])
    address = form.format(f"127.0.0.1:{closed_port}")
    for line in (
        "sync --to",
        "sync --to x --db",
        "sync --to x",
        "",
        "run --count",
        "report L --out x.csv --db",
    ):
        ran = cli(line, address)
        assert ran.status in (2, 3) and "Error" in ran.err and "Traceback" not in ran.err
        assert "SEC" not in ran.out + ran.err, line
    assert all(path.name.startswith("benchtest.db") for path in Path().iterdir())


def test_a_misplaced_url_is_refused_with_the_reason(cli, closed_port):
    address = f"postgresql://u:SEC@127.0.0.1:{closed_port}/d"
    run = "run --station sim --part CM1003-S01AA --count 1"
    for line, reason in (
        (f"{run} --lot A --db {address}", "network outage"),
        (f"{run} --lot={address}", "goes after --db"),
        (f"sync --to {address.replace('SEC', 'SEC SEC SEC')}", "unexpected extra argument"),
    ):
        ran = cli(line)
        assert ran.status == 2 and reason in ran.err and "SEC" not in ran.out + ran.err
    assert not list(Path().iterdir())


def test_a_crash_shows_no_password(cli, monkeypatch):
    monkeypatch.setattr(sync, "sync", lambda db, to, show, quick: {}[to])
    ran = cli("sync --to postgresql://u:SEC@127.0.0.1/d")
    assert ran.status == 3 and "KeyError" in ran.err and "SEC" not in ran.err


def test_a_wrong_password_is_in_no_traceback_or_log(server, caplog):
    for logger in ("sqlalchemy", "psycopg", None):
        caplog.set_level(logging.DEBUG, logger)
    wrong = server._replace(password="SEC" + "RET").url
    with pytest.raises(StoreError, match="password authentication failed") as error:
        Store(wrong)
    assert "SECRET" not in "".join(traceback.format_exception(error.value)) + caplog.text


def test_the_password_may_come_from_the_environment_or_the_password_file(plant, tmp_path, monkeypatch):
    store_lot(tmp_path / "a.db")
    with monkeypatch.context() as patch:
        patch.setenv("PGPASSWORD", plant.password)
        list(sync.sync(tmp_path / "a.db", plant.shown))
    with pytest.raises(StoreError, match="no password supplied"):
        Store(plant.shown)
    (tmp_path / "pgpass").touch(0o600)
    (tmp_path / "pgpass").write_text("127.0.0.1:*:*:postgres:" + plant.password.replace(":", r"\:"), "utf-8")
    for address in (plant.shown, plant.url):
        with Store(address) as store:
            assert store.path == plant.shown


@pytest.mark.slow
def test_a_server_that_never_answers_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(StoreError, match="timeout"):
        Store(f"postgresql://u@127.0.0.1:{silent.getsockname()[1]}/d?connect_timeout=2")


def test_a_missing_driver_is_named(cli, monkeypatch, closed_port):
    store_lot(Path("benchtest.db"))
    monkeypatch.setitem(sys.modules, "psycopg", None)
    ran = cli(f"sync --to postgresql://127.0.0.1:{closed_port}/d")
    assert ran.status == 2 and "postgres extra" in ran.err
