"""Production test of lithium-cell protection ICs on bench instruments."""

from pathlib import Path

__version__ = "0.1.0"

# In a checkout, limits/, procedures/ and stations/ lie beside this package; a wheel has them inside it.
_HERE = Path(__file__).resolve().parent
BUNDLED = _HERE if (_HERE / "procedures").is_dir() else _HERE.parent
if BUNDLED != _HERE:
    __path__.append(str(BUNDLED))
