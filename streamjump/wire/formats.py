"""Formats of messages, described as data: how to tell the kinds of message apart, and where their fields lie.

streamjump's own messages, each vendor's and a user's mapping are all a `MessageFormat`. This module reads parsed JSON
by such a description, and `scanner.compiling` turns the same description into the table of the compiled scanner.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import Enum
from functools import cached_property
from typing import Any

from streamjump.codes import KINDS
from streamjump.times import SECOND
from streamjump.wire.faults import BAD_FIELD, BAD_PRICE, BAD_SIZE, UNKNOWN_TYPE, Fault, wrong
from streamjump.wire.fields import Event, number, stamp
from streamjump.wire.paths import EACH, Steps, follow, parse_path


class Presence(Enum):
    """A test of a value that does not ask what it says. A null counts as missing."""

    GIVEN = 1
    MISSING = 2
    TEXT = 3


GIVEN = Presence.GIVEN
MISSING = Presence.MISSING
TEXT = Presence.TEXT

Test = Presence | tuple[str, ...]
"""A tuple lists the values that pass, as `spelling` writes them."""

SKIP = "skip"
"""The kind of a message that is no event and no fault either, such as a heartbeat."""

# The fields that a shape's `price_scale` and `size_scale` divide.
PRICES = ("price", "bid", "ask")
SIZES = ("size", "bid_size", "ask_size")


@dataclass(frozen=True)
class Shape:
    """One kind of message in a format.

    Attributes:
        kind: The `type` of the event that it gives, or SKIP.
        when: For each path, the test that its value must pass for a message to have this shape.
        fields: For each field of the event, the path of its value.
        defaults: For some fields, the value to take where the message has none.
        convert: Makes the events of a message that `fields` cannot describe. The scanner leaves such messages to it.
        is_own: The message is one of streamjump's events as it stands, and `fields` only tells the scanner so.
        goes_on: The message may have a later shape as well, and then gives that event too.
        market: The default market of the symbol, or a function that gives it from the symbol's name.
        second_ts: The path of the time to take where the message has none at the path in `fields`.
        takes_record_time: A message with no time takes that of its Kafka record.
        ts_unit: The nanoseconds in a unit of epoch times, or 0 to tell the unit from the size of the number.
        timezone: The zone of times that are written without an offset. With None, such times are refused.
        ts_shift: Nanoseconds to add to the time.
        price_scale: What prices are divided by.
        size_scale: What sizes are divided by.
        condition_codes: The TAQ letters for each of the sender's conditions, if those are not letters already.
        unlisted_condition: The letters for a condition that `condition_codes` lacks.
        exchange_codes: Names to use in place of some of the sender's exchanges.
        halted_values: The values of `halted` that mean a halt, if the sender does not write true and false.
        origins: For each field, the setting that gave its path. An error in that field names it.
    """

    kind: str
    when: Mapping[str, Test]
    fields: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    convert: Callable[[Any], Iterable[Event]] | None = None
    is_own: bool = False
    goes_on: bool = False
    market: str | Callable[[str], str] = ""
    second_ts: str = ""
    takes_record_time: bool = False
    ts_unit: int = 0
    timezone: tzinfo | None = None
    ts_shift: int = 0
    price_scale: float = 1
    size_scale: float = 1
    condition_codes: Mapping[str, str] | None = None
    unlisted_condition: str = ""
    exchange_codes: Mapping[str, str] | None = None
    halted_values: tuple[str, ...] = ()
    origins: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def tests(self) -> list[tuple[Steps, Test]]:
        """`when`, with its paths parsed."""
        return [(parse_path(path), test) for path, test in self.when.items()]

    @cached_property
    def sources(self) -> dict[str, Steps]:
        """`fields`, with its paths parsed."""
        return {name: parse_path(path) for name, path in self.fields.items()}

    def fits(self, item: Any, element: Any) -> bool:
        """Whether a message passes every test. `element` is the element of its list of events that is being read."""
        for steps, test in self.tests:
            value = follow(steps, item, element)
            if isinstance(test, tuple):
                passed = spelling(value) in test
            else:
                passed = type(value) is str if test is TEXT else (value is None) == (test is MISSING)
            if not passed:
                return False
        return True

    def events(self, item: Any, element: Any) -> list[Event]:
        """Give the events of a message that fits, or raise Fault."""
        if self.is_own:
            return [item]
        if self.convert:
            return list(self.convert(item))
        if self.kind == SKIP:
            return []
        event: Event = {"type": self.kind, "ts": None, **self.defaults}
        for name, steps in self.sources.items():
            if (value := follow(steps, item, element)) is not None:
                event[name] = value
        if event["ts"] is None and self.second_ts:
            event["ts"] = follow(parse_path(self.second_ts), item, element)
        if type(event.get("symbol")) is int:
            event["symbol"] = str(event["symbol"])
        if self.market and type(event.get("symbol")) is str:
            event["market"] = self.market_of(event["symbol"])
        self._convert_units(event)
        self._convert_codes(event)
        return [event]

    def market_of(self, symbol: str) -> str:
        """The market that this shape gives a symbol, or the empty text."""
        return self.market if isinstance(self.market, str) else self.market(symbol)

    def _convert_units(self, event: Event) -> None:
        if event["ts"] is not None and (self.ts_unit or self.timezone or self.ts_shift):
            ts = stamp(event["ts"], self.ts_unit, self.timezone) + self.ts_shift
            # Nanoseconds of the early 1970s would be taken for another unit, and seconds with a fraction never are.
            event["ts"] = f"{ts // SECOND}.{ts % SECOND:09d}"
        for names, scale, reason in ((PRICES, self.price_scale, BAD_PRICE), (SIZES, self.size_scale, BAD_SIZE)):
            if scale != 1:
                event |= {name: number(event[name], name, reason) / scale for name in names if name in event}

    def _convert_codes(self, event: Event) -> None:
        if self.condition_codes is not None and "conditions" in event:
            letters = (self.condition_codes.get(code, self.unlisted_condition) for code in codes(event["conditions"]))
            event["conditions"] = "".join(dict.fromkeys("".join(letters)))
        if self.exchange_codes and type(venue := event.get("exchange")) in (int, str):
            event["exchange"] = self.exchange_codes.get(str(venue), venue)
        if self.halted_values and "halted" in event:
            event["halted"] = spelling(event["halted"]) in self.halted_values


class MessageFormat:
    """The shapes of one sender's messages. A message has the first shape that it fits.

    `unknown` gives the detail of the fault of a message that fits none, and `market` is the default market of the
    sender's symbols. The paths may go through at most one list of events.
    """

    def __init__(self, shapes: Sequence[Shape], unknown: Callable[[Any], str], market: str = "") -> None:
        self.shapes = tuple(shapes)
        self.market = market
        self._unknown = unknown
        paths = [steps for shape in shapes for steps in (*shape.sources.values(), *dict(shape.tests))]
        self.event_list: Steps = next((steps[: steps.index(EACH)] for steps in paths if EACH in steps), ())
        """The path of the array in which each element is an event, or the empty path if messages have none."""
        self.has_array_events = any(isinstance(steps[0], int) for steps in paths)
        """Whether an event can be an array, as in ``["ACME", 1700000000, 9.5]``."""

    def match(self, item: Any) -> Iterator[tuple[Shape | None, Any]]:
        """Give the shape of each event in a message, or None if it has none, with its element of the list of events."""
        elements = follow(self.event_list, item) if self.event_list else None
        for element in elements if type(elements) is list else (elements,):
            found = False
            for shape in self.shapes:
                if shape.fits(item, element):
                    found = True
                    yield shape, element
                    if not shape.goes_on:
                        break
            if not found:
                yield None, element

    def translate(self, item: Any) -> Iterator[Event]:
        """Give a parsed message as streamjump's events: none for a control message. Raise Fault for a foreign one."""
        for shape, element in self.match(item):
            if shape is None:
                raise self.foreign(item)
            yield from shape.events(item, element)

    def foreign(self, item: Any) -> Fault:
        """The fault of a message from some other sender, which must not pass for a control message."""
        return Fault(UNKNOWN_TYPE, self._unknown(item))


def spelling(value: Any) -> str | None:
    """Write a string, a whole number, true or false as text, so that 7 and "7" are one value. Others give None."""
    if type(value) is bool:
        return "true" if value else "false"
    return str(value) if type(value) in (str, int) else None


def codes(value: Any) -> list[str]:
    """Give a sender's conditions as text. They are one code or an array of codes, each a string or a whole number."""
    found = value if type(value) is list else [] if value is None else [value]
    if not all(type(code) in (str, int) for code in found):
        raise wrong(BAD_FIELD, "conditions", value, "a code or an array of codes")
    return list(map(str, found))


_OWN_FIELDS = {
    "trade": ("price", "size", "correction", "bar_seconds"),
    "quote": ("bid", "bid_size", "ask", "ask_size"),
}


def own_shape(kind: str, when: Mapping[str, Test] | None = None) -> Shape:
    """The shape of streamjump's own messages of a kind, with any further tests."""
    common = ("symbol", "ts", "conditions", "exchange", "market", "history")
    fields = {name: name for name in (*common, *_OWN_FIELDS[kind])} if kind in _OWN_FIELDS else {}
    return Shape(kind, {"type": (kind,), "ts": GIVEN, **(when or {})}, fields, is_own=True)


OWN_SHAPES = (
    own_shape("quote"),
    own_shape("trade"),
    Shape("", {"type": tuple(kind for kind in KINDS if kind not in _OWN_FIELDS), "ts": GIVEN}, is_own=True),
)
"""A vendor's format begins with these, so that announcements, clocks and history can share the vendor's topic."""


def vendor_format(vendor: str, mark: str, shapes: Sequence[Shape], market: str = "") -> MessageFormat:
    """The format of a vendor, all of whose messages have the field `mark`."""
    detail = f"not a message of {vendor}, which has {mark}: is --feed right?"
    return MessageFormat((*OWN_SHAPES, *shapes), lambda item: detail, market)
