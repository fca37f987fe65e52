"""Runs the manual as a reader would: its `sh` and `python` blocks in order, in an empty folder.

A block with `title="FILE"` is saved as that file. A command exits with 0, unless its comment says
`exits with N`. Blocks of any other kind, such as `py` and `text`, are only shown.
"""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
NOTES = [note for folder in ("benchtest", "benchmarks", "stations") for note in (ROOT / folder).rglob("*.md")]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUN_ELSEWHERE = ("figures", "plant-database")  # the benchmarks, and tests/store with its server
MOST_WORDS = 32_000

# What the reader types at a command that asks, and how the command then ends.
SHIFT = "Ann\nCM1103-WC\nL1\n\nSN1\n\n/CLOSE\n/QUIT\n"
TYPED = {"operate": SHIFT, "debug": "run VOC\nquit\n"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@contextmanager
def serving(arguments, wanted):
    """Starts a command that runs until it is stopped, and gives its output up to the line wanted."""
    command = [sys.executable, "-u", "-m", "benchtest", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    ) as server:
        try:
            printed = ""
            while not re.search(wanted, printed):
                line = server.stdout.readline()
                assert line, printed
                printed += line
            yield printed
        finally:
            server.send_signal(signal.SIGTERM)
            server.communicate(timeout=60)


def rehearse_station_new(cli):
    """Identifies the served bench, as the page's rehearsal does. Its twin on the virtual clock then tests."""
    rehearsal = re.search(r"benchtest (sim serve .*)", text_of(ROOT / "docs/first-bench.md"))[1]
    with serving(rehearsal.split(), r"(?s)(TCPIP.*){4}") as printed:
        addresses = re.findall(r"TCPIP\S+SOCKET", printed)
        made = cli("station new", typed="\n".join([*addresses, "", "CM1003-S01AA", ""]))
    assert made.status == 0, made.err
    assert Path("stations/default.toml").is_file()
    shutil.copy(ROOT / "stations/sim-basic.toml", "stations/default.toml")


def run_line(line, cli, monkeypatch):
    program, *arguments = shlex.split(line, comments=True)
    expected = int(said[1]) if (said := re.search(r"# exits with (\d+)", line)) else 0
    if program == "cd":
        monkeypatch.chdir(*arguments)
    elif program == "python":
        assert subprocess.run([sys.executable, *arguments], check=False).returncode == expected, line
    elif arguments[0] in ("panel", "review"):
        with serving([*arguments, "--port", "0"], address := r"http://127\.0\.0\.1:\d+/") as printed:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(re.search(address, printed)[0], timeout=60) as page:
                assert b"benchtest" in page.read()
    elif arguments[:2] == ["station", "new"]:
        rehearse_station_new(cli)
    elif arguments[:2] != ["sim", "serve"]:  # the rehearsal has run that
        assert program == "benchtest", line
        arguments, saved = (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)
        arguments += ["--fast-forward"] * (arguments[0] == "operate")
        ran = cli("", *arguments, typed=TYPED.get(arguments[0], ""))
        assert ran.status == expected, f"{line}\n{ran.out}\n{ran.err}"
        if saved:
            Path(saved).write_text(ran.out, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem not in RUN_ELSEWHERE], ids=name_of)
def test_a_pages_commands_work(page, cli, monkeypatch):
    blocks = BLOCK.findall(text_of(page))
    commands = "".join(body for kind, _, body in blocks if kind in ("sh", "python"))
    assert commands
    if page.stem != "first-lot" and re.search(r"\bA1\b|benchtest (trend|backup)", commands):
        first = re.search(r"benchtest run .*", text_of(ROOT / "docs/first-lot.md"))[0]
        run_line(first, cli, monkeypatch)
    for kind, title, body in blocks:
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif kind == "python":
            subprocess.run([sys.executable, "-c", body], check=True)
        elif kind == "sh":
            for line in body.replace("\\\n", "").splitlines():
                run_line(line, cli, monkeypatch)


def test_every_link_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *PAGES, *NOTES]:
        for link in re.findall(r"\]\((?!http)(.+?)\)", text_of(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M) if anchor and target.is_file() else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((name_of(page), link))
    assert broken == []


def test_every_page_that_the_source_names_exists():
    named = {
        name
        for folder in ("benchtest", "benchmarks", "procedures", "stations")
        for pattern in ("*.py", "*.toml", "*.po")
        for file in (ROOT / folder).rglob(pattern)
        for name in re.findall(r"\b(?:docs|benchtest|benchmarks|stations)/[\w/-]+\.md", text_of(file))
    }
    assert named
    assert [name for name in named if not (ROOT / name).is_file()] == []


def test_the_manual_stays_short_and_the_readme_leads_to_every_page():
    assert sum(len(text_of(page).split()) for page in [ROOT / "README.md", *PAGES]) <= MOST_WORDS
    linked = text_of(ROOT / "README.md") + text_of(ROOT / "docs/reference/parts.md")
    assert [page.name for page in PAGES if f"{page.name})" not in linked] == []
