"""Optional dependencies."""

from importlib.util import find_spec

from streamjump.errors import InputError

_MODULES = {"study": ("scipy", "statsmodels"), "databento": ("databento_dbn",), "excel": ("python_calamine",)}


def require(extra: str, purpose: str) -> None:
    """Raise an error that names the extra, if it is not installed."""
    if any(find_spec(module) is None for module in _MODULES[extra]):
        raise InputError(f"{purpose} needs the '{extra}' extra: in a clone, run pip install '.[{extra}]'")
