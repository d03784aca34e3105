"""Frozen dataclasses as settings: built from plain values, checked, and written back."""

import dataclasses
import difflib
import math
import types
from collections.abc import Mapping
from datetime import date, time
from functools import cache
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from streamjump.errors import ConfigError

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def setting(default: T, doc: str, *, low: float | None = None, high: float | None = None, secret: bool = False) -> T:
    """A field with the line that documents it, and its range. A secret is left out of every printed form."""
    metadata = {"doc": doc, "low": low, "high": high, "secret": secret}
    return dataclasses.field(default=default, metadata=metadata, repr=not secret)


def build(cls: type[T], values: Mapping[str, Any], prefix: str = "", base: T | None = None) -> T:
    """An instance from nested plain values, over `base` or the defaults. Text is read as the field's type."""
    fields = {field.name: field for field in dataclasses.fields(cast(Any, cls))}
    converted = {}
    for name, value in values.items():
        if name not in fields:
            close = difflib.get_close_matches(name, fields, 1)
            hint = f"; did you mean {prefix}{close[0]}?" if close else "; `streamjump config` lists them"
            raise ConfigError(f"unknown setting {prefix + name!r}{hint}")
        current = getattr(base, name) if base is not None else None
        converted[name] = _checked(fields[name], _hints(cast(Any, cls))[name], value, prefix + name, current)
    return cls(**converted) if base is None else cast(T, dataclasses.replace(cast(Any, base), **converted))


def normalize(instance: Any, prefix: str = "") -> None:
    """For ``__post_init__``: convert and check fields that were passed to the constructor."""
    for field in dataclasses.fields(instance):
        hint = _hints(instance.__class__)[field.name]
        value = _checked(field, hint, getattr(instance, field.name), prefix + field.name, None)
        object.__setattr__(instance, field.name, value)


def to_plain(value: Any) -> Any:
    """Nested dicts and lists that `build` reads back, with secrets masked."""
    if dataclasses.is_dataclass(value):
        return {
            f.name: "********"
            if f.metadata.get("secret") and getattr(value, f.name)
            else to_plain(getattr(value, f.name))
            for f in dataclasses.fields(value)
        }
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple | list) else value


@cache
def _hints(cls: Any) -> dict[str, Any]:
    return get_type_hints(cls)


def _checked(field: dataclasses.Field[Any], hint: Any, value: Any, name: str, current: Any) -> Any:
    if field.metadata.get("secret") and not isinstance(value, str | None):
        raise ConfigError(f"{name} must be text")
    result = _convert(hint, value, name, current)
    low, high = field.metadata.get("low"), field.metadata.get("high")
    if isinstance(result, int | float):
        if low is not None and result < low:
            raise ConfigError(f"{name} must be at least {low}, not {result}")
        if high is not None and result > high:
            raise ConfigError(f"{name} must be at most {high}, not {result}")
    return result


def _convert(hint: Any, value: Any, name: str, current: Any = None) -> Any:
    origin, args = get_origin(hint), get_args(hint)
    if hint is Any:
        return value
    if origin in (Union, types.UnionType):  # Only `X | None` is supported.
        return None if value is None or value == "" else _convert(args[0], value, name, current)
    if origin is Literal:
        if value not in args:
            raise ConfigError(f"{name} must be one of {', '.join(map(str, args))}, not {value!r}")
        return value
    if origin is tuple:
        if isinstance(value, str):
            value = [part.strip() for part in value.split(",") if part.strip()]
        if not isinstance(value, list | tuple):
            raise ConfigError(f"{name} must be a list, not {value!r}")
        return tuple(_convert(args[0], item, name) for item in value)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, hint):
        return value
    if origin is Mapping or dataclasses.is_dataclass(hint):
        if not isinstance(value, Mapping):
            raise ConfigError(f"{name} is a group of settings, not a single value")
        if origin is Mapping:
            return {key: _convert(args[1], item, f"{name}.{key}") for key, item in value.items()}
        return build(hint, value, f"{name}.", current)
    return _scalar(hint, value, name)


def _scalar(kind: type, value: Any, name: str) -> Any:
    try:
        if kind is str and isinstance(value, str | date | time):
            return str(value)
        if kind is bool and isinstance(value, bool | str):
            return _TRUTH[str(value).strip().lower()]
        if kind in (int, float) and not isinstance(value, bool) and math.isfinite(number := float(value)):
            if kind is float:
                return number
            if number.is_integer():
                return int(value if str(value).strip().isdecimal() else number)
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise ConfigError(f"{name} must be {_NOUNS[kind]}, not {value!r}")
