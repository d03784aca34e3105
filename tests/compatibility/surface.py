"""Describe what users can rely on in whichever streamjump is importable.

`record_release` runs this on a released commit and stores the result. The tests run it on the checkout and compare.
"""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from importlib.resources import files

PACKAGES = ("streamjump", "replay", "connectors")


def resolve(dotted):
    """Return the object with a name such as `replay.study.Study.table`, importing modules on the way."""
    first, *rest = dotted.split(".")
    found = import_module(first)
    for name in rest:
        if inspect.ismodule(found) and name not in getattr(found, "__all__", ()) and not hasattr(found, name):
            import_module(f"{found.__name__}.{name}")
        found = getattr(found, name)
    return found


def describe(dotted):
    """Return the signature of a public name and, for a class, of each public member. What cannot be called has None."""
    thing = resolve(dotted)
    described = {dotted: signature(thing)}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.split(".")[0] in PACKAGES]
        names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
        for name in sorted(name for name in names if not name.startswith("_")):
            described[f"{dotted}.{name}"] = signature(getattr(thing, name, None))
    return described


def signature(thing):
    """Return parameters as text, such as "data, config=, *, strict=". A trailing `=` stands for any default."""
    if not callable(thing):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # A subclass of a built-in type has no signature.
        return None
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words.append(stars + parameter.name + ("" if parameter.default is parameter.empty else "="))
    return ", ".join(words)


def flags():
    """Return, for each "command --flag", whether it is required, whether it takes a value, and its choices."""
    from connectors.cli import COMMANDS, build_parser

    described = {}
    for command in COMMANDS:
        commands = next(a for a in build_parser(command)._actions if isinstance(a, argparse._SubParsersAction))
        for action in commands.choices[command]._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                traits = ["required"] * action.required + ["value"] * (action.nargs != 0)
                described[f"{command} {flag}"] = traits + [f"={choice}" for choice in action.choices or ()]
    return described


def settings():
    """Return the dotted name of every setting."""
    from connectors.settings import load

    loaded = load()
    groups = {field.name: getattr(loaded, field.name) for field in dataclasses.fields(loaded)}
    names = set(_setting_names(groups.pop("engine"), ""))
    names.update(name for prefix, group in groups.items() for name in _setting_names(group, f"{prefix}."))
    names.update(_setting_names(resolve("streamjump.markets.Market")(), "markets.NAME."))
    return sorted(names)


def _setting_names(group, prefix):
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if dataclasses.is_dataclass(value):
            yield from _setting_names(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name


def message_fields():
    """Return, for each "schema.definition.field" of the JSON Schemas, the values that it lists, if any."""
    described = {}
    for name in ("input", "output"):
        schema = json.loads((files("streamjump") / "schemas" / f"{name}.schema.json").read_text())
        for kind, definition in {"": schema, **schema.get("$defs", {})}.items():
            for field, rules in definition.get("properties", {}).items():
                described[".".join(filter(None, (name, kind, field)))] = rules.get("enum", [])
    return described


def metrics():
    """Return, for each metric of the service, its type and then its labels."""
    from connectors.metrics import Metrics

    collectors = Metrics().registry._collector_to_names
    return {each._name: [each._type, *each._labelnames] for each in collectors if hasattr(each, "_name")}
