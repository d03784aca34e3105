"""Making the scanner's table of a format."""

import math
from collections.abc import Hashable, Mapping
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from streamjump.codes import QUOTE, TRADE, condition_mask, venue_code
from streamjump.wire.formats import GIVEN, MISSING, PRICES, SIZES, SKIP, TEXT, MessageFormat, Shape
from streamjump.wire.paths import EACH, Steps, parse_path
from streamjump.wire.scanner import table as t
from streamjump.wire.scanner.zones import periods_of

_FIELDS = {
    "price": (t.PRICE, t.READ_NUMBER),
    "size": (t.SIZE, t.READ_NUMBER),
    "bar_seconds": (t.ASK, t.READ_NUMBER),
    "bid": (t.PRICE, t.READ_NUMBER),
    "bid_size": (t.SIZE, t.READ_NUMBER),
    "ask": (t.ASK, t.READ_NUMBER),
    "ask_size": (t.ASK_SIZE, t.READ_NUMBER),
    "correction": (t.CORRECTION, t.READ_NUMBER),
    "symbol": (t.SYMBOL, t.READ_NAME),
    "ts": (t.TS, t.READ_STAMP),
    "exchange": (t.VENUE, t.READ_VENUE),
    "conditions": (t.CONDITIONS, t.READ_LETTERS),
    "history": (t.IS_HISTORY, t.READ_TRUTH),
    "market": (t.MARKET, t.READ_STRING),
}
"""For each field of a trade or a quote, its number in a compiled shape and its usual reader."""

_KINDS = {"trade": TRADE, "quote": QUOTE}
_READERS_OF_ARRAYS = (t.READ_LETTERS, t.READ_CODES, t.READ_LIST)


class _DoesNotFit(Exception):
    """The format is past a limit of the table, or reads one value in ways that the scanner cannot combine."""


def compile_format(message_format: MessageFormat) -> t.Records | None:
    """Give an array that holds a new table of a format, or None if the scanner cannot read that format."""
    tables = _compile(message_format)
    return None if tables is None else tables.view(np.uint8).copy().view(t.SCAN_TABLE)


@lru_cache(16)
def _compile(message_format: MessageFormat) -> t.Records | None:
    """A worker makes a decoder for each partition, and all of them copy this one table."""
    try:
        return _Compiler(message_format).tables
    except _DoesNotFit:
        return None


class _Compiler:
    """Fills a table. It gives out the numbers of places, bits, readings and groups as they are first asked for."""

    def __init__(self, message_format: MessageFormat) -> None:
        self.tables = np.zeros(1, t.SCAN_TABLE)
        self._table = self.tables[0]
        self._places = self._table["places"]
        self._children: dict[tuple[int, str | int], int] = {}
        self._place_count = t.FIRST_FREE_PLACE
        self._bits: dict[Hashable, int] = {}
        self._facts: dict[Hashable, int] = {}
        self._readings: dict[Hashable, int] = {None: 0}
        self._zone: tzinfo | None = None
        self._texts: dict[tuple[int, str], int] = {}

        self._places["parent"][[t.ITEM, t.ELEMENT]] = t.END
        self._table["readings"]["reader"][0] = t.READ_NOTHING
        self._table["step_count"] = t.FIRST_FREE_STEP
        roots = [t.ITEM_ROOT, t.ELEMENT_ROOT]
        self._table["steps"]["origin"][roots] = roots
        self._table["steps"]["target"][roots] = [t.BEFORE_ITEM, t.BEFORE_ELEMENT]
        self._table["has_array_events"] = message_format.has_array_events
        if message_format.event_list:
            place = self._table["list_place"] = self._place(message_format.event_list)
            self._bit(place)
            self._reading(place, t.READ_LIST)
        self._add_shapes(message_format.shapes)
        for place in range(t.FIRST_FREE_PLACE, self._place_count):
            if self._places["next_element"][place] == place:
                self._reading(place, t.READ_REST)
        self._write_texts()
        self._check_containers()

    def _add_shapes(self, shapes: tuple[Shape, ...]) -> None:
        self._table["shape_count"] = _within(len(shapes), t.MAX_SHAPES + 1)
        pairs = list(zip(shapes, self._table["shapes"], strict=False))
        # The first reading that a place gets is made at once. So tests come first, then the sender's shapes, then ours.
        for shape, compiled in pairs:
            self._add_tests(shape, compiled)
        for shape, compiled in sorted(pairs, key=lambda pair: pair[0].is_own):
            if shape.kind == SKIP:
                compiled["kind"] = t.SKIPPED
            elif shape.kind in _KINDS and not shape.convert:
                self._add_fields(shape, compiled)
            else:
                compiled["kind"] = t.LEFT

    def _add_tests(self, shape: Shape, compiled: t.CompiledShape) -> None:
        for steps, test in shape.tests:
            place = self._place(steps)
            if test in (GIVEN, MISSING):
                compiled["given" if test is GIVEN else "missing"] |= self._bit(place)
                continue
            self._bit(place)
            fact = self._facts.setdefault((place, test), 1 << _within(len(self._facts), t.MAX_BITS))
            compiled["facts"] |= fact
            number = self._reading(place, t.READ_FACTS)
            if number != self._places["reading"][place]:
                raise _DoesNotFit
            reading = self._table["readings"][number]
            reading["group"] = _group_of(number)
            if test is TEXT:
                reading["unlisted"] |= fact
            for value in test if isinstance(test, tuple) else ():
                self._texts[_group_of(number), value] = self._texts.get((_group_of(number), value), 0) | fact

    def _add_fields(self, shape: Shape, compiled: t.CompiledShape) -> None:
        compiled["kind"] = _KINDS[shape.kind]
        compiled["goes_on"] = shape.goes_on
        compiled["takes_record_time"] = shape.takes_record_time
        compiled["has_fixed_symbol"] = "symbol" in shape.defaults
        compiled["ts_shift"] = shape.ts_shift
        compiled["is_scaled"] = shape.price_scale != 1 or shape.size_scale != 1
        fields = compiled["fields"]
        fields["scale"] = 1
        fields["default"] = math.nan
        fields["default"][t.CORRECTION] = 0
        for name, value in shape.defaults.items():
            if name != "symbol":
                fields["default"][_FIELDS[name][0]] = value
        for name, steps in shape.sources.items():
            index = _FIELDS[name][0]
            place = self._place(steps)
            reading = self._field_reading(shape, name, place)
            scale = shape.price_scale if name in PRICES else shape.size_scale if name in SIZES else 1
            fields[index] = (self._bit(place), fields["default"][index], scale, reading)
            compiled["places"] |= self._bit(place)
            if reading == self._places["reading"][place]:
                compiled["read_at_once"] |= self._bit(place)
            else:
                compiled["late_fields"] |= 1 << index
        if shape.second_ts:
            # It is seldom needed, so its reading is never the one made at once.
            place = self._place(parse_path(shape.second_ts))
            at_once = self._places["reading"][place]
            fields[t.SECOND_TS] = (self._bit(place), 0, 1, self._field_reading(shape, "ts", place))
            compiled["places"] |= self._bit(place)
            self._places["reading"][place] = at_once

    def _field_reading(self, shape: Shape, name: str, place: int) -> int:
        """The number of the reading that a shape needs for one of its fields."""
        if name == "ts":
            is_local = shape.timezone is not None and self._takes_zone(shape.timezone)
            return self._reading(place, t.READ_STAMP, unit=shape.ts_unit, takes_local_time=is_local)
        if name == "conditions" and shape.condition_codes is not None:
            masks = {code: condition_mask(letters) for code, letters in shape.condition_codes.items()}
            return self._reading(place, t.READ_CODES, masks, unlisted=condition_mask(shape.unlisted_condition))
        if name == "exchange" and shape.exchange_codes:
            venues = {code: venue_code(venue) for code, venue in shape.exchange_codes.items()}
            return self._reading(place, t.READ_VENUE, venues)
        return self._reading(place, t.READ_STRING if name == "symbol" and shape.is_own else _FIELDS[name][1])

    def _takes_zone(self, zone: tzinfo) -> bool:
        """Make this the table's zone if it has none yet, and give whether it is that zone."""
        if self._zone is None:
            self._zone = zone
            starts, offsets = periods_of(zone)
            count = self._table["zone_periods"] = _within(len(starts), t.MAX_ZONE_PERIODS)
            self._table["zone_starts"][:count] = starts
            self._table["zone_offsets"][:count] = offsets
        return zone == self._zone

    def _reading(self, place: int, reader: int, texts: Mapping[str, int] | None = None, **options: int) -> int:
        """Give the number of a reading, which is added if it is new. `options` are further fields of `Reading`."""
        key = (place, reader, None if texts is None else tuple(texts.items()), *options.items())
        if key not in self._readings:
            number = self._readings[key] = _within(len(self._readings), t.MAX_READINGS)
            group = 0 if texts is None else _group_of(number)
            for name, value in {"place": place, "reader": reader, "group": group, **options}.items():
                self._table["readings"][name][number] = value
            self._texts |= {(group, text): value for text, value in (texts or {}).items()}
            self._places["reading"][place] = self._places["reading"][place] or number
        return self._readings[key]

    def _bit(self, place: int) -> int:
        """Give the bit of a place, which gets one if it has none."""
        if place not in self._bits:
            self._places["bit"][place] = self._bits[place] = 1 << _within(len(self._bits), t.MAX_BITS)
        return self._bits[place]

    def _place(self, steps: Steps) -> int:
        """Give the place at the end of a path, adding it and the places on the way to it if they are new."""
        place = t.ITEM
        if EACH in steps:
            place = t.ELEMENT
            steps = steps[steps.index(EACH) + 1 :]
        for step in steps:
            if place not in (t.ITEM, t.ELEMENT):
                self._bit(place)  # A container needs one too, so that it is noticed if it comes twice.
            place = self._member(place, step) if isinstance(step, str) else self._element(place, step or 0)
        return place

    def _member(self, container: int, name: str) -> int:
        if not self._places["other_member"][container]:
            self._places["other_member"][container] = self._new_place(container)
        if (container, name) not in self._children:
            self._texts[container, name] = self._children[container, name] = self._new_place(container)
        return self._children[container, name]

    def _element(self, container: int, position: int) -> int:
        """The elements of an array are a chain of places. The last one leads to itself, and stands for all the rest."""
        next_element = self._places["next_element"]
        if not self._places["first_element"][container]:
            place = self._places["first_element"][container] = self._new_place(container)
            next_element[place] = place
        following = int(self._places["first_element"][container])
        for _ in range(position + 1):
            place = following
            if next_element[place] == place:
                next_element[place] = rest = self._new_place(container)
                next_element[rest] = rest
            following = int(next_element[place])
        return place

    def _new_place(self, parent: int) -> int:
        place = _within(self._place_count, t.MAX_PLACES)
        self._places["parent"][place] = parent
        self._place_count += 1
        return place

    def _write_texts(self) -> None:
        """Fill the hash table of texts. The scanner reads only ASCII, so it could never find another."""
        slots = self._table["texts"]
        tails: list[int] = []
        _within(len(self._texts), t.TEXT_SLOTS // 2)
        for (group, text), value in self._texts.items():
            if text.isascii():
                raw = text.encode()
                head, *tail = (int.from_bytes(raw[at : at + 8], "little") for at in range(0, len(raw) or 1, 8))
                slot = t.first_slot(group, head)
                while slots["group"][slot]:
                    slot = (slot + 1) % t.TEXT_SLOTS
                _within(len(tails) + len(tail), t.TAIL_WORDS)
                slots[slot] = (head, value, len(tails), len(raw), group)
                tails += tail
        self._table["tails"][: len(tails)] = tails

    def _check_containers(self) -> None:
        """The scanner cannot both read a container whole and follow paths into it."""
        for place in self._places:
            reader = self._table["readings"]["reader"][place["reading"]]
            if (reader in _READERS_OF_ARRAYS and place["first_element"]) or (
                reader == t.READ_LIST and place["other_member"]
            ):
                raise _DoesNotFit


def _group_of(reading: int) -> int:
    """The group of a reading's texts. The lower groups are those of the places."""
    return t.MAX_PLACES + reading


def _within(count: int, limit: int) -> int:
    """Give `count`, or raise _DoesNotFit if it has reached a limit of the table."""
    if count >= limit:
        raise _DoesNotFit
    return count
