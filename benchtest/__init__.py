"""Production test of lithium-cell protection ICs on bench instruments."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benchtest.store.frames import results

__all__ = ["results"]

__version__ = "0.2.0"

# In a checkout, limits/, procedures/ and stations/ lie beside this package; a wheel has them inside it.
_HERE = Path(__file__).resolve().parent
BUNDLED = _HERE if (_HERE / "procedures").is_dir() else _HERE.parent
if BUNDLED != _HERE:
    __path__.append(str(BUNDLED))


def __getattr__(name: str) -> object:
    """Imports on first use, so that `import benchtest` stays instant."""
    if name == "results":
        from benchtest.store.frames import results

        return results
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
