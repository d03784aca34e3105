from importlib.resources import files

import numpy as np
import orjson
import pytest
from jsonschema import Draft202012Validator

from replay.factors import Factors
from replay.idiosyncratic import Prices, idiosyncratic
from replay.simulate import Simulation
from replay.study import study
from streamjump import Batch, Engine
from streamjump.wire import Decoder, encode

TRADE = {"type": "trade", "symbol": "ACME", "ts": 1_700_060_000, "price": 10.5}


def load(name):
    schema = orjson.loads((files("streamjump") / "schemas" / f"{name}.schema.json").read_bytes())
    Draft202012Validator.check_schema(schema)
    return schema


@pytest.fixture(scope="module")
def market():
    simulation = Simulation(symbols=2, seed=1, earnings=1, start="14:00", end="17:00", trade_rate=0.5)
    return Batch.concat(list(simulation.batches()))


@pytest.fixture(scope="module")
def records(market):
    random = np.random.default_rng(1)
    steps = random.normal(0, 1e-4, 1500)
    steps[1000:1060] += 3e-4
    glide = Batch.trades("GLIDE", 1_700_060_000 + np.arange(len(steps)), 50 * np.exp(np.cumsum(steps)))
    # One announcement has no figures, and the other no prices to trade at.
    bare = Batch.announcements(["A", "B"], 1_700_060_000, surprise=[np.nan, 8])
    found = []
    for batch in (market, Batch.merge([glide, bare])):
        engine = Engine()
        found += engine.process(batch) + engine.flush()
    found += study([Batch.trades("THIN", int(market.ts[0]), 10.0), market]).records()
    dates = np.busday_offset("2020-01-02", np.arange(400))
    factors = {name: random.normal(0, 0.01, len(dates)) for name in ("Mkt-RF", "SMB", "HML", "Mom")}
    returns = factors["Mkt-RF"] + random.normal(0, 0.01, len(dates)) + 0.2 * (np.arange(len(dates)) == 350)
    prices = {"ACME": Prices(dates, 50 * np.cumprod(1 + returns))}
    found += idiosyncratic(prices, Factors(dates, factors | {"RF": np.zeros(len(dates))})).jumps
    return [orjson.loads(record.to_json()) for record in found]


def test_real_records_of_every_type_are_valid_and_have_no_undescribed_field(records):
    assert {record["type"] for record in records} == {"jump", "burst", "signal", "fill", "day", "idiosyncratic_jump"}
    strict = Draft202012Validator(load("output") | {"unevaluatedProperties": False})
    for record in records:
        strict.validate(record)


def test_a_record_without_a_required_field_or_of_another_version_is_invalid(records):
    validator = Draft202012Validator(load("output"))
    needs = {"jump": "gap", "burst": "episode", "signal": "side", "fill": "price", "day": "rv"}
    for kind, record in {record["type"]: record for record in records}.items():
        assert not validator.is_valid(record | {"v": 2})
        assert not validator.is_valid({key: value for key, value in record.items() if key != needs.get(kind, "date")})


def test_encoded_events_of_every_kind_are_valid_alone_and_in_an_array(market):
    others = [Batch.statuses("ACME", 1_700_060_000, True), Batch.clock(1_700_060_000)]
    batch = Batch.concat([*(market[market.kind == kind][:5] for kind in np.unique(market.kind)), *others])
    events, validator = list(map(orjson.loads, encode(batch))), Draft202012Validator(load("input"))
    assert {event["type"] for event in events} == {"trade", "quote", "announcement", "status", "clock"}
    for message in (*events, events):
        validator.validate(message)


@pytest.mark.parametrize(
    "change",
    [
        *({"price": price} for price in ("10.5", "1e2", -1, None, "", "cheap", True)),
        *({"ts": ts} for ts in (1.7e9, "1700060000", "2023-11-15T09:53:20-05:00", "2023-11-15T09:53:20", -1, None)),
        *({"symbol": symbol} for symbol in ("", 7, "X" * 64, "X" * 65)),
        *({"conditions": conditions} for conditions in ("@ T", ["@", "T"], 4, 14, [14], None)),
        *({"correction": correction} for correction in ("08", 12, 1.5, 256)),
        *({"type": kind} for kind in ("quote", "announcement", "status", "clock", "order")),
        {"type": "status", "halted": False},
        {"type": "announcement", "timing": "soon"},
        {"size": None, "exchange": 12, "market": 3, "unknown": []},
    ],
    ids=str,
)
def test_the_input_schema_and_the_decoder_agree(change):
    accepted = not Decoder().decode_lines(orjson.dumps(TRADE | change)).problems
    assert Draft202012Validator(load("input")).is_valid(TRADE | change) == accepted
