import math
import random
from collections.abc import Sized
from datetime import datetime
from importlib.resources import files
from zoneinfo import ZoneInfo

import orjson
import pytest
from jsonschema import validate

from replay.simulate import Simulation
from streamjump import Engine, cojumps
from streamjump.cojumps import CoJumps, with_cojumps
from streamjump.times import DAY, HOUR, MINUTE, SECOND, from_datetime

OPEN = from_datetime(datetime(2024, 3, 11, 9, 30, tzinfo=ZoneInfo("America/New_York")))
NOON = OPEN + 150 * MINUTE


def alert(symbol, ts, move=-0.01):
    return {"type": "jump", "symbol": symbol, "ts": ts, "detected_ts": ts + SECOND, "size": move, "move": move}


def crowd(count, ts, move=-0.01, stem="S"):
    return [alert(f"{stem}{number}", ts + number * SECOND // count, move) for number in range(count)]


def found(records):
    return [record for record in with_cojumps(records) if record["type"] == "cojump"]


def independent_days(days, symbols, alerts_a_day, seed):
    """Symbols that alert independently, a third of the time in the first minutes, on days of varying activity."""
    rng = random.Random(seed)
    records = []
    for day in range(days):
        for _ in range(round(alerts_a_day * rng.uniform(0.6, 1.6))):
            minutes = rng.expovariate(1 / 3) if rng.random() < 1 / 3 else rng.uniform(0, 390)
            ts = OPEN + day * DAY + int(minutes * MINUTE)
            records.append(alert(f"S{rng.randrange(symbols)}", ts, rng.choice((-0.01, 0.01))))
    return sorted(records, key=lambda record: record["ts"])


def test_cojump_counts_each_symbol_once_and_lists_the_largest_first():
    records = [*crowd(20, NOON), *crowd(20, NOON + SECOND), *crowd(5, NOON, 0.02, "UP"), alert("WORST", NOON, -0.3)]
    (cojump,) = found(records)
    assert (cojump.count, cojump.up, cojump.down, cojump.median_size) == (26, 5, 21, 0.01)
    assert [entry["symbol"] for entry in cojump.largest[:2]] == ["WORST", "UP0"]
    assert (len(cojump.largest), cojump.page) == (10, True)
    validate(cojump, orjson.loads((files("streamjump") / "schemas" / "output.schema.json").read_bytes()))


def test_few_symbols_or_one_noisy_symbol_make_no_cojump():
    assert found([*crowd(7, NOON), *(alert("S0", NOON + step * SECOND) for step in range(50))]) == []


def test_cojump_comes_out_when_a_later_record_shows_that_its_stragglers_have_had_their_time():
    second_pass = CoJumps()
    assert not any(second_pass.add(record) for record in [*crowd(20, NOON), alert("X", NOON + 2 * MINUTE)])
    assert second_pass.pending == 20
    assert len(second_pass.add({"type": "fill", "symbol": "X", "ts": NOON + HOUR})) == 1
    assert (second_pass.pending, second_pass.flush()) == (0, [])


def test_caller_who_decides_when_cojumps_are_complete_loses_none_however_many_wait():
    second_pass = CoJumps(wait_ns=math.inf)
    records = [record for number in range(100) for record in crowd(30, NOON + number * 17 * MINUTE)]
    early = [cojump for record in records for cojump in second_pass.add({**record, "timezone": "UTC"})]
    assert len(early + second_pass.flush()) == len(found({**record, "timezone": "UTC"} for record in records)) > 64


def test_aftershocks_are_the_same_event_and_a_move_an_hour_later_is_another():
    records = [record for minute in (0, 1, 2, 4, 60) for record in crowd(40, NOON + minute * MINUTE, stem=f"M{minute}")]
    assert [(cojump.ts - NOON) // MINUTE for cojump in found(records)] == [0, 60]


@pytest.mark.slow
def test_sp500_minute_bars_give_both_known_moves_and_at_most_three_others(cli, data):
    rows = cli("replay", data / "sp500-1min", "--cojumps", "--format", "jsonl").rows()
    times = [row["time"][:16] for row in rows if row["type"] == "cojump"]
    assert {"2026-01-14T20:03", "2026-01-21T19:28"} <= set(times)
    assert len(times) <= 5


@pytest.mark.slow
def test_simulated_independent_symbols_make_no_cojump_though_many_announce_at_the_same_minute():
    engine = Engine()
    simulation = Simulation(symbols=120, quotes_per_trade=0, trade_rate=0.1, earnings=1, end="17:00")
    records = [record for batch in simulation.batches() for record in engine.process(batch)] + engine.flush()
    assert found(records) == []
    assert found({**record, "announcement_ts": None} for record in records)


@pytest.mark.slow
@pytest.mark.parametrize(("symbols", "alerts_a_day"), [(500, 100), (500, 400), (5000, 3000)])
def test_independent_symbols_make_no_cojump_even_at_the_first_open_but_a_planted_crowd_does(symbols, alerts_a_day):
    records = independent_days(6, symbols, alerts_a_day, seed=1)
    assert found(records) == []
    planted = crowd(symbols // 20, NOON + 3 * DAY)
    (cojump,) = found(sorted(records + planted, key=lambda record: record["ts"]))
    assert abs(cojump.ts - planted[0]["ts"]) < MINUTE


def test_feed_that_starts_at_a_high_rate_seldom_makes_a_cojump():
    def first_hour(seed):
        rng = random.Random(seed)
        stamps = sorted(NOON + rng.randrange(HOUR) for _ in range(600))
        return [alert(f"S{rng.randrange(5000)}", ts, rng.choice((-0.01, 0.01))) for ts in stamps]

    assert sum(len(found(first_hour(seed))) for seed in range(20)) <= 2


def test_first_crowd_counts_if_it_is_one_sided_or_sudden():
    slow = [alert(f"S{number}", NOON + 2 * number * SECOND) for number in range(12)]
    mixed = [*crowd(6, NOON), *crowd(6, NOON, 0.01, "UP")]
    assert [cojump.count for cojump in found(slow) + found(mixed)] == [12, 12]


def test_crowd_that_comes_at_the_same_time_each_day_is_learnt_and_a_far_larger_one_still_counts():
    records = [record for day in range(5) for record in crowd(20, NOON + day * DAY)] + crowd(150, NOON + 5 * DAY)
    assert [(cojump.ts - NOON) // DAY for cojump in found(records)] == [0, 5]


def test_one_sided_crowd_at_the_open_counts():
    assert len(found(crowd(40, OPEN + MINUTE))) == 1


def test_partitions_that_arrive_out_of_order_give_the_same_cojump():
    records = sorted(independent_days(1, 500, 100, seed=2) + crowd(40, NOON, stem="C"), key=lambda r: r["ts"])
    rng = random.Random(3)
    disordered = sorted(records, key=lambda record: record["ts"] + rng.uniform(0, 2 * MINUTE))
    ((first,), (second,)) = found(records), found(disordered)
    assert (first.count, first.largest) == (second.count, second.largest)


def test_one_stamp_far_in_the_future_does_not_blind_it():
    assert len(found([alert("WRONG", NOON + 3650 * DAY), *crowd(20, NOON)])) == 1


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(cojumps, "_MAX_ALERTS", 100)
    second_pass = CoJumps()
    for hour in range(600):
        for record in crowd(9, NOON + hour * 61 * MINUTE, stem=f"H{hour}"):
            second_pass.add({**record, "timezone": f"Zone/{hour % 50}" if hour % 2 else "UTC"})
    assert max(len(held) for held in vars(second_pass).values() if isinstance(held, Sized)) <= 100


@pytest.mark.parametrize("expected", [0.3, 2, 40])
def test_threshold_is_that_of_the_exact_poisson_tail(expected):
    mean = 2 * expected

    def tail(count):
        return sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count, count + 500))

    threshold = next(count for count in range(1, 500) if cojumps._is_unlikely(count, expected))
    assert tail(threshold) < 1e-6 < tail(threshold - 1)
