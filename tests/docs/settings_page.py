"""The reference part of docs/settings.md. `make docs` runs this module, which rewrites that part."""

import dataclasses
import json

from streamjump import Config
from streamjump.markets import Market
from tests.support import ROOT

PAGE = ROOT / "docs" / "settings.md"
_END_OF_PROSE = "from the code. -->\n"
_GROUPS = ("pages", "cleaning", "gaps", "large_move", "preaveraged", "lee_mykland", "rolling_bipower")


def table(title, group):
    lines = ["", f"### {title}", "", "| Setting | Default | Meaning |", "|---|---|---|"]
    for field in dataclasses.fields(group):
        if "doc" in field.metadata:
            value = getattr(group, field.name)
            shown = "" if value in (None, (), {}) else f"`{json.dumps(value)}`"
            lines.append(f"| `{field.name}` | {shown} | {field.metadata['doc']} |")
    return lines


def page():
    config = Config()
    tables = [table("Top level", config), *(table(f"`[{name}]`", getattr(config, name)) for name in _GROUPS)]
    tables.append(table("`[markets.NAME]`", Market()))
    prose = PAGE.read_text().partition(_END_OF_PROSE)[0]
    return prose + _END_OF_PROSE + "".join(f"{line}\n" for lines in tables for line in lines)


if __name__ == "__main__":
    PAGE.write_text(page())
