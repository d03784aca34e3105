"""The reference part of docs/settings.md. `make docs` runs this module, which rewrites that part."""

import dataclasses
import json

from connectors.settings import load
from streamjump.markets import Market
from tests.support import ROOT

PAGE = ROOT / "docs" / "settings.md"
_END_OF_PROSE = "from the code. -->\n"


def table(title, group):
    lines = ["", f"### {title}", "", "| Setting | Default | Meaning |", "|---|---|---|"]
    for field in dataclasses.fields(group):
        if "doc" in field.metadata:
            value = getattr(group, field.name)
            shown = "" if value in (None, "", (), {}) else f"`{json.dumps(value)}`"
            lines.append(f"| `{field.name}` | {shown} | {field.metadata['doc']} |")
    return lines


def groups_of(settings):
    """Return each group of settings by its name, so that a new group is listed without a change here."""
    members = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    return {name: member for name, member in members.items() if dataclasses.is_dataclass(member)}


def page():
    settings = load()
    groups = {**groups_of(settings.engine), "markets.NAME": Market(), **groups_of(settings)}
    del groups["engine"], groups["mapping"]  # The first is the top level, and docs/input.md explains the second.
    tables = [table("Top level", settings.engine), *(table(f"`[{name}]`", group) for name, group in groups.items())]
    prose = PAGE.read_text().partition(_END_OF_PROSE)[0]
    return prose + _END_OF_PROSE + "".join(f"{line}\n" for lines in tables for line in lines)


if __name__ == "__main__":
    PAGE.write_text(page())
