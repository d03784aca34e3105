"""Whole-day jump tests over history, with control of multiple testing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from replay.study.dependence import cojump_test, intensity, runs_test
    from replay.study.logit import jump_logit
    from replay.study.multiple_testing import significant
    from replay.study.options import TABLES, StudyOptions
    from replay.study.result import Study
    from replay.study.running import study

__all__ = [
    "TABLES",
    "Study",
    "StudyOptions",
    "cojump_test",
    "intensity",
    "jump_logit",
    "runs_test",
    "significant",
    "study",
]

_HOMES = {
    "TABLES": "options",
    "Study": "result",
    "StudyOptions": "options",
    "cojump_test": "dependence",
    "intensity": "dependence",
    "jump_logit": "logit",
    "runs_test": "dependence",
    "significant": "multiple_testing",
    "study": "running",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can read the options without numba."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
