import subprocess
import sys

MODULE = """
from benchtest.process.status import exit_status
with exit_status():
    exec("import signal; signal.raise_signal(signal.SIGTERM)")
"""


def test_a_signal_inside_exec_ends_with_130(tmp_path):
    """Importing a dataclass runs exec, so this is a signal at launch."""
    (tmp_path / "launching.py").write_text(MODULE, encoding="utf-8")
    # Windows' embeddable Python does not look for modules in the working folder.
    how = ["launching.py"] if sys.platform == "win32" else ["-m", "launching"]
    ended = subprocess.run([sys.executable, *how], cwd=tmp_path, capture_output=True, timeout=60)
    assert ended.returncode == 130
