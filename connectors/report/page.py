"""The page around the sections."""

from collections.abc import Iterable, Mapping
from importlib.resources import files

from connectors.report.markup import Html, join, tag, tiles
from streamjump import __version__

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
"""The browser may apply the inline style sheet, and may load or run nothing else."""
_UNITS = "A move in percent is a share of its starting price. Means of log returns are in points, or hundredths."


def page(title: str, subject: str, headline: Mapping[str, str], sections: Iterable[str]) -> bytes:
    """Return one file that needs no other, and whose policy forbids it to load or run anything."""
    head = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f'<meta name="generator" content="streamjump {__version__}">'
    )
    style = tag("style", Html(files(__package__).joinpath("style.css").read_text("utf-8")))
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subject)),
        tag("main", tiles(headline), join(sections)),
        tag("footer", f"Made by streamjump {__version__}. {_UNITS}"),
    )
    whole = tag("html", tag("head", head, tag("title", f"{title} · streamjump"), style), body, lang="en")
    return f"<!doctype html>\n{whole}\n".encode()
