"""Made format-2.db. Once format 2 is released that file must not be made again.

python tests/store/make_format_2.py
"""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from benchtest.store.schema import FORMAT

HERE = Path(__file__).resolve().parent
COMMANDS = (
    "run --station sim-twin --part CM1006-B --lot 批次-2 --duts duts.csv --operator first"
    " --quantity 2 --info supplier=ACME",
    "sign 批次-2 --by second --hold --reason VOC",
    "sweep --station sim --part CM1006-B --lot CHAR --only IOPE --over supply=3.2,4.0 --count 1"
    " --operator first --out char.csv",
)

if __name__ == "__main__":
    assert FORMAT == 2, "this version of benchtest no longer writes format 2"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "duts.csv").write_text("serial,VOC\ngood,4.28\nhigh,4.315\n", encoding="utf-8")
        for line in COMMANDS:
            ran = subprocess.run([sys.executable, "-m", "benchtest", *line.split()], cwd=folder, check=False)
            assert ran.returncode in (0, 1)
        with closing(sqlite3.connect(made := Path(folder, "benchtest.db"))) as connection:
            connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")
        (HERE / "format-2.db").write_bytes(made.read_bytes())
