"""A user's ``[mapping]`` settings as a format of messages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from streamjump.times import SECOND
from streamjump.wire.faults import BAD_PRICE, Fault, show, show_paths
from streamjump.wire.fields import Event
from streamjump.wire.formats import GIVEN, MISSING, PRICES, SKIP, MessageFormat, Shape, Test, own_shape
from streamjump.wire.paths import EACH, follow, parse_path
from streamjump.wire.settings import ANY_OTHER, TELLING_FIELDS, MessageMapping

_UNITS = {"auto": 0, "s": SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}


def mapped_format(mapping: MessageMapping) -> MessageFormat:
    """Give the format of the messages that a mapping describes, among which streamjump's own may be mixed.

    The order of the shapes settles a message that could be of either kind:

    1. History in streamjump's own fields, which `replay --warm-up` writes to the user's topic.
    2. Messages that have all that the mapping needs, and those that it skips by name.
    3. streamjump's other messages.
    4. Messages that lack something, whose fault then names the setting.
    """
    described = [_shape(mapping, kind) for kind in mapping.kinds()]
    history = [own_shape(kind, {"history": ("true",), "symbol": GIVEN}) for kind in ("quote", "trade")]
    complete = [variant for shape in described for variant in _complete(shape)]
    skipped = [Shape(SKIP, {mapping.type: mapping.skip})] if mapping.type and mapping.skip else []
    incomplete = [variant for shape in described for variant in _incomplete(shape, mapping)]
    rest = [Shape(SKIP, {mapping.type: GIVEN} if mapping.type else {})] if ANY_OTHER in mapping.skip else []
    later = [*skipped, *_own_shapes(mapping, described), *incomplete, *rest]
    return MessageFormat(
        [*history, *_with_tickers(complete), *later], lambda item: _unknown(mapping, item), mapping.market
    )


def _shape(mapping: MessageMapping, kind: str) -> Shape:
    """The shape of a kind, with only the test of its type."""
    group = mapping.kinds()[kind]
    common = {"symbol": "" if mapping.fixed_symbol else mapping.symbol, "ts": mapping.ts}
    paths = {name: path for name, path in common.items() if path} | group.paths()
    origins = {name: f"mapping.{kind}.{name}" if name in group.paths() else f"mapping.{name}" for name in paths}
    defaults: dict[str, Any] = {"symbol": mapping.fixed_symbol} if mapping.fixed_symbol else {}
    bar_seconds = mapping.trade.bar_seconds if kind == "trade" else 0
    if bar_seconds:
        defaults["bar_seconds"] = bar_seconds
    return Shape(
        kind,
        {mapping.type: group.when} if mapping.type else {},
        paths,
        defaults,
        takes_record_time="ts" not in paths,
        ts_unit=_UNITS[mapping.ts_unit],
        timezone=ZoneInfo(mapping.timezone) if mapping.timezone else None,
        ts_shift=round(bar_seconds * SECOND) if mapping.trade.bar_stamp == "start" else 0,
        price_scale=mapping.price_scale,
        size_scale=mapping.size_scale,
        condition_codes=mapping.condition_codes or None,
        halted_values=mapping.status.halted_values,
        origins=origins,
    )


def _telling_tests(shape: Shape) -> Iterator[dict[str, Test]]:
    """Give sets of tests such that a message with any of the kind's telling fields passes exactly one of them."""
    paths = list(dict.fromkeys(shape.fields[name] for name in TELLING_FIELDS[shape.kind] if name in shape.fields))
    for count, path in enumerate(paths):
        yield {**dict.fromkeys(paths[:count], MISSING), path: GIVEN}
    if not paths:
        yield {}


def _complete(shape: Shape) -> list[Shape]:
    """The shapes of the messages of this kind that have a symbol, a time and one of the telling fields."""
    needed: dict[str, Test] = {shape.fields[name]: GIVEN for name in ("symbol", "ts") if name in shape.fields}
    return [replace(shape, when=needed | tests | dict(shape.when)) for tests in _telling_tests(shape)]


def _with_tickers(complete: list[Shape]) -> list[Shape]:
    """Let a message that holds both a quote and a trade give both, the quote first."""
    trade = next((shape for shape in complete if shape.kind == "trade"), None)
    if trade is None:
        return complete
    shapes = []
    for shape in complete:
        if shape.kind == "quote" and (both := _both(shape, trade)) is not None:
            shapes += [replace(shape, when=both, goes_on=True), replace(trade, when=both)]
        shapes.append(shape)
    return shapes


def _both(first: Shape, second: Shape) -> dict[str, Test] | None:
    """The tests of a message that fits two shapes, or None if none can."""
    tests = dict(first.when)
    for path, test in second.when.items():
        other = tests.get(path, test)
        if isinstance(test, tuple) and isinstance(other, tuple):
            test = tuple(value for value in test if value in other)
        elif test != other:
            return None
        if not test:
            return None
        tests[path] = test
    return tests


def _incomplete(shape: Shape, mapping: MessageMapping) -> list[Shape]:
    """The shapes of messages that are plainly of this kind, although a field that it needs is missing."""
    variants = [replace(shape, when=tests | dict(shape.when)) for tests in _telling_tests(shape)]
    if not mapping.type:
        return variants
    # A quote with neither side would be a valid event, so that a wrong path would go unnamed.
    return [
        *variants,
        replace(shape, convert=lambda item: _no_sides(mapping, item)) if shape.kind == "quote" else shape,
    ]


def _no_sides(mapping: MessageMapping, item: Any) -> list[Event]:
    raise Fault(
        BAD_PRICE, f"bid and ask are missing ({_settings_of(mapping, 'quote')}); the message has {show_paths(item)}"
    )


def _own_shapes(mapping: MessageMapping, described: list[Shape]) -> list[Shape]:
    """streamjump's own messages, but not its trades and quotes where the user's look the same and are scaled."""
    shapes = [own_shape(kind, {"symbol": GIVEN}) for kind in ("announcement", "status")]
    shapes += [own_shape("clock"), own_shape("gap")]
    look_alike = mapping.price_scale != 1 and any(
        shape.fields.get("ts") == "ts" and any(shape.fields.get(name) == name for name in PRICES) for shape in described
    )
    if not look_alike:
        for kind in ("quote", "trade"):
            shapes += [own_shape(kind, {"symbol": GIVEN, name: GIVEN}) for name in TELLING_FIELDS[kind]]
    return shapes


def _settings_of(mapping: MessageMapping, *kinds: str) -> str:
    """The settings of these kinds' telling fields, as they are written."""
    paths = {(kind, name): path for kind in kinds for name, path in mapping.kinds()[kind].paths().items()}
    return ", ".join(
        f"mapping.{kind}.{name} = {path!r}" for (kind, name), path in paths.items() if name in TELLING_FIELDS[kind]
    )


def _unknown(mapping: MessageMapping, item: Any) -> str:
    """Say why a message is of no kind that the mapping describes."""
    if not mapping.type:
        return f"nothing is at {_settings_of(mapping, *mapping.kinds())}; the message has {show_paths(item)}"
    steps = parse_path(mapping.type)
    if EACH in steps:
        return f"an event has no value at mapping.type = {mapping.type!r} that is in a `when` or in mapping.skip"
    value = follow(steps, item)
    if value is None:
        return f"type is missing (mapping.type = {mapping.type!r}); the message has {show_paths(item)}"
    lists = ", ".join(f"mapping.{kind}.when" for kind in mapping.kinds())
    return f"the type {show(value)} is not in {lists} or mapping.skip"
