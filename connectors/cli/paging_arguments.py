"""Arguments of the commands that post to a webhook or serve the live page."""

import argparse
from dataclasses import fields

from connectors.paging.webhook import check_url
from connectors.secrets import read_secret
from connectors.settings import Settings
from connectors.settings.paging import TailSettings
from streamjump.support.settings import build

_FLAGS = ("webhook", "webhook_file", "heartbeat_seconds")


def add_paging_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --webhook, --webhook-file, --heartbeat and --web."""
    add = parser.add_argument
    add("--webhook", metavar="URL", help="post the pages there; safer in STREAMJUMP_TAIL_WEBHOOK")
    add("--webhook-file", metavar="FILE", help="read that URL from a file")
    add("--heartbeat", dest="heartbeat_seconds", metavar="SECONDS", help="post a sign of life after this long")
    add("--web", type=int, metavar="PORT", help="serve the live page on this port of 127.0.0.1; 0 takes any")


def tail_settings(args: argparse.Namespace, settings: Settings, *, all_flags: bool = False) -> TailSettings:
    """The ``[tail]`` settings with the paging flags laid over them, or with every flag of a setting's name."""
    names = [field.name for field in fields(TailSettings)] if all_flags else _FLAGS
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if "webhook" in given or "webhook_file" in given:
        given = {"webhook": "", "webhook_file": "", **given}
    return build(TailSettings, given, "tail.", settings.tail)


def webhook_url(args: argparse.Namespace, tail: TailSettings) -> str | None:
    """The webhook's URL, or None if none was asked for. An unusable one raises ConfigError."""
    url = read_secret("tail.webhook", tail.webhook, tail.webhook_file)
    return check_url(url) if url or args.webhook is not None else None
