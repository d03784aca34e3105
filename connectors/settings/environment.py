"""Settings from ``STREAMJUMP_*`` variables.

The environment is shared with other programs, so a variable that names no setting stops nothing.
"""

import difflib
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

PREFIX = "STREAMJUMP_"
CONFIG_VARIABLE = f"{PREFIX}CONFIG"

_KUBERNETES_NAME = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)")
_KUBERNETES_ADDRESS = re.compile(r"(tcp|udp|sctp)://.*")

_LEAST_LIKENESS = 0.8
"""A known name is suggested from this likeness on, by difflib's ratio. Two slips in ten letters give about as much."""

Schema = Mapping[str, Any]
"""The type of each setting or group of settings, by name. A group's type is a dataclass or a `Mapping`."""


def assignments(environ: Mapping[str, str], schema: Schema) -> Iterator[tuple[str, str]]:
    """Give the dotted key and the text of each setting in the environment, and warn of variables that name none.

    A dot in a key is written as one underscore or two. Kubernetes describes a Service named ``streamjump`` or
    ``streamjump-kafka`` in variables with our prefix, and those are passed over without a warning.
    """
    for name, text in sorted(environ.items()):
        if not name.startswith(PREFIX) or name == CONFIG_VARIABLE:
            continue
        # The Service "streamjump-service-metrics" would set the variable of service.metrics_port.
        if name.endswith("_PORT") and _KUBERNETES_ADDRESS.fullmatch(text):
            continue
        if key := _key_of(name.removeprefix(PREFIX).lower().replace(".", "__"), schema):
            yield key, text
        elif not _KUBERNETES_NAME.fullmatch(name):
            warnings.warn(f"{name} names no setting and is ignored; {_hint(name, schema)}", stacklevel=1)


def _key_of(words: str, schema: Schema) -> str | None:
    """Give the key that the words of a variable spell, such as ``kafka.client_id`` for ``kafka_client_id``."""
    for name, kind in schema.items():
        if words == name and not _is_group(kind):
            return name
        if words.startswith(f"{name}_") and (inner := _key_in(words[len(name) + 1 :].removeprefix("_"), kind)):
            return f"{name}.{inner}"
    return None


def _key_in(words: str, group: Any) -> str | None:
    if is_dataclass(group):
        return _key_of(words, get_type_hints(group))
    if get_origin(group) is not Mapping:
        return None
    # The user names the members of such a group, as with markets, so only two underscores can end a member's name.
    member = get_args(group)[1]
    return _key_of(words, {words.partition("__")[0]: member}) if _is_group(member) else words.replace("__", ".")


def _is_group(kind: Any) -> bool:
    return is_dataclass(kind) or get_origin(kind) is Mapping


def _hint(name: str, schema: Schema) -> str:
    # Without the prefix, which all names share and which would make any two look alike.
    known = ["CONFIG", *(key.upper() for key in _variables(schema))]
    close = difflib.get_close_matches(name.removeprefix(PREFIX).replace("__", "_"), known, 1, _LEAST_LIKENESS)
    return f"did you mean {PREFIX}{close[0]}?" if close else "`streamjump config` lists the settings"


def _variables(schema: Schema) -> Iterator[str]:
    for name, kind in schema.items():
        if is_dataclass(kind):
            yield from (f"{name}_{inner}" for inner in _variables(get_type_hints(kind)))
        elif not _is_group(kind):
            yield name
