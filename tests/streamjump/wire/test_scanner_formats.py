"""The scanner against orjson, on vendors' and mapped messages."""

import copy
import json
import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import orjson
import pytest

from streamjump.codes import QUOTE, TRADE
from streamjump.wire import Decoder, feeds
from streamjump.wire.plain import PlainDecoder
from streamjump.wire.scanner.compiling import compile_format
from streamjump.wire.scanner.zones import periods_of
from tests.streamjump.wire import test_feeds, test_mapping
from tests.streamjump.wire.differential import ODD_VALUES, RECORD_MS, ROUNDS, assert_same, damage, left_to_orjson

SENDERS = {
    **{
        feed: (feeds.format_of(feed), [message for message, _ in cases] + test_feeds.SKIPPED[feed])
        for feed, cases in test_feeds.CASES.items()
    },
    **{name: (test_mapping.format_of(text), messages) for name, (text, messages, _) in test_mapping.CASES.items()},
}
OWN = [test_mapping.event("trade", price=9.5, history=True), test_mapping.event("quote", bid=1), {"type": "clock"}]


def places(value):
    """Each container within a message, with each of its keys or positions."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def changed(rng, message, others):
    """A message with some values replaced, removed, moved to the end or taken from another message."""
    message = copy.deepcopy(message)
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        if not (found := list(places(message))):
            break
        container, key = rng.choice(found)
        source, name = rng.choice(list(places(rng.choice(others))))
        change = rng.randrange(5)
        if change == 0:
            container[key] = f"<{rng.randrange(len(ODD_VALUES))}>"
        elif change == 1:
            container[key] = copy.deepcopy(source[name])
        elif change == 2:
            del container[key]
        elif isinstance(container, list):
            container.append(copy.deepcopy(container[key]))
        elif change == 3:
            container[key] = container.pop(key)
        else:
            container[f"{name}{rng.choice(['', '', '<again>'])}"] = copy.deepcopy(source[name])
    return message


def written(rng, message):
    text = json.dumps(message, separators=rng.choice([(",", ":"), (",", ":"), (", ", ": "), (" ,\t", " :")]))
    for number, odd in enumerate(ODD_VALUES if "<" in text else ()):
        text = text.replace(f'"<{number}>"', odd)
    return text.replace("<again>", "").encode()


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize("sender", SENDERS)
def test_changed_and_damaged_messages_give_what_orjson_gives(sender, seed):
    message_format, examples = SENDERS[sender]
    examples = examples + OWN
    rng = random.Random(seed)

    def message():
        parts = [changed(rng, rng.choice(examples), examples) for _ in range(rng.choice([1, 1, 1, 2]))]
        text = written(rng, parts) if rng.random() < 0.3 else b"\n".join(written(rng, part) for part in parts)
        return damage(rng, text) if rng.random() < 0.2 else text

    assert_same([message() for _ in range(600)], message_format)


@pytest.mark.parametrize("sender", SENDERS)
def test_every_odd_value_at_every_place_gives_what_orjson_gives(sender):
    message_format, examples = SENDERS[sender]
    messages = []
    for example in copy.deepcopy(examples[:3]):
        for container, key in list(places(example)):
            kept = container[key]
            for odd in ODD_VALUES:
                container[key] = orjson.Fragment(odd)
                messages.append(orjson.dumps(example))
            container[key] = kept
    assert_same(messages, message_format)


@pytest.mark.parametrize("sender", SENDERS)
def test_a_senders_trades_and_quotes_are_scanned_without_orjson(sender):
    message_format, examples = SENDERS[sender]
    messages = list(map(orjson.dumps, examples))
    plain = PlainDecoder(message_format=message_format)
    priced = [each for each in messages if set(plain.decode([each], [RECORD_MS]).batch.kind.tolist()) & {QUOTE, TRADE}]
    assert priced
    # Coinbase's Advanced Trade nests its events in two arrays, and only it has a "channel".
    assert left_to_orjson(priced, message_format) == [each for each in priced if b'"channel"' in each]


@pytest.mark.parametrize(("feed", "name"), [("coinbase", "COINBASE.ws.28.0"), ("binance", "BINANCE.ws.1.0")])
def test_a_real_capture_gives_what_orjson_gives_and_nearly_all_of_it_is_scanned(data, feed, name):
    messages, _ = test_feeds.captured(data, name)
    assert_same(messages, feeds.format_of(feed))
    assert len(left_to_orjson(messages, feeds.format_of(feed))) <= len(messages) / 100


def test_a_mapping_too_large_for_the_scanners_table_is_read_by_orjson():
    message_format = test_mapping.format_of('symbol = "[0]"\nts = "[1]"\ntrade.price = "[400]"')
    message = orjson.dumps(["ACME", test_mapping.MS, *range(399)])
    assert compile_format(message_format) is None
    assert Decoder(message_format=message_format).decode([message]).batch.price.tolist() == [398]


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Australia/Lord_Howe", "Africa/Monrovia", "Pacific/Apia"])
def test_local_times_around_every_change_of_offset_are_scanned_as_zoneinfo_reads_them(zone):
    message_format = test_mapping.format_of(f'timezone = "{zone}"\ntrade.price = "p"')
    rng = random.Random(0)
    seconds = [start + shift for start in periods_of(ZoneInfo(zone))[0][1:] for shift in (-3601, -1, 0, 3600)]
    seconds += [rng.randrange(10**8, 4 * 10**9) for _ in range(300)]
    times = [f"{datetime.fromtimestamp(second, UTC):%Y-%m-%d %H:%M:%S}.5" for second in seconds]
    messages = [orjson.dumps({"symbol": "A", "ts": time, "p": 1}) for time in times]
    assert_same(messages, message_format)
    assert left_to_orjson(messages, message_format) == []


def test_a_book_of_thousands_of_levels_is_scanned_for_its_top():
    message_format = test_mapping.format_of(test_mapping.DESK)
    levels = [[521000 - level, 1] for level in range(3000)]
    messages = [orjson.dumps(test_mapping.desk("Q", bids=levels, asks=[[524000, 3]]))]
    assert_same(messages, message_format)
    assert left_to_orjson(messages, message_format) == []


@pytest.mark.parametrize("length", [20, 23, 24, 25, 26, 27, 28, 31, 32, 33, 58, 64, 200])
def test_names_and_types_of_any_length_that_differ_only_at_their_end_are_told_apart(length):
    stem = "n" * length
    message_format = test_mapping.format_of(
        f'type = "{stem}k"\nskip = ["*"]\ntrade = {{ when = ["{stem}1", "7"], price = "{stem}p", size = "{stem}s" }}'
    )
    kinds = [f"{stem}1", f"{stem}12", stem, 7, 71, "7", None, {}]
    messages = [
        orjson.dumps({"symbol": "A", f"{stem}k": kind, f"{stem}{name}": 2, f"{stem}p": 1, "ts": test_mapping.MS})
        for kind in kinds * 2
        for name in ("s", "t", "ss")
    ]
    assert_same(messages, message_format)
    assert left_to_orjson(messages, message_format) == [message for message in messages if b"null" in message]
