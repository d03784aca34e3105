"""``streamjump config``: the settings in force."""

import argparse
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from connectors.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("toml", "table", "json", "jsonl"),
        help="default: TOML that --config reads on a terminal, else one JSON object",
    )


def main(args: argparse.Namespace, settings: Settings) -> int:
    values = settings.to_dict()
    if args.format in ("toml", "table") or (args.format is None and sys.stdout.isatty()):
        print("\n".join(_toml(values, ())))
    else:
        print(orjson.dumps(values).decode())
    return 0


def _toml(values: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    plain = {key: value for key, value in values.items() if not isinstance(value, Mapping)}
    if path and plain:
        yield f"\n[{'.'.join(path)}]"
    for key, value in plain.items():
        yield f"# {_key(key)} is unset" if value is None else f"{_key(key)} = {_value(value)}"
    for key, value in values.items():
        if key not in plain:
            yield from _toml(value, (*path, _key(key)))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    """JSON's strings, numbers and arrays are TOML's too, once the remaining control characters are escaped."""
    return re.sub(r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", orjson.dumps(value).decode())
