"""The section that says how a page was made, so that its reader can make it again."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from connectors.report.markup import Html, note, section, table, tag
from streamjump.config import Config

_MOST_SETTINGS = 500
"""The list of settings is cut here, since users can define any number of markets."""


def provenance(command: str, config: Config | None, options: Any = None) -> Html:
    """State the command, the dataclass of `options`, and the engine's settings that differ from the defaults."""
    parts = [tag("pre", command)] if command else []
    if options is not None:
        parts += [tag("h3", "Options"), _listed(asdict(options))]
    if config is not None:
        defaults = dict(_flattened(Config().to_dict()))
        changed = {name: value for name, value in _flattened(config.to_dict()) if value != defaults.get(name)}
        parts.append(tag("h3", "Settings"))
        parts += (
            [_listed(changed), note("All others are the defaults.")] if changed else [note("All are the defaults.")]
        )
    lead = "Files are named without their folders." if command else "It was made from Python."
    return section("How this page was made", lead, *parts)


def _listed(values: Mapping[str, Any]) -> Html:
    rows = [
        {"name": name, "value": ", ".join(map(str, value)) if isinstance(value, list | tuple) else value}
        for name, value in values.items()
    ]
    return table(rows, {"name": ("Name", ""), "value": ("Value", "")}, _MOST_SETTINGS)


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give each setting under the dotted name that `--set` takes."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
