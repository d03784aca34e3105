"""`replay --to-kafka` into the service."""

import numpy as np
import orjson

from tests.replay.writing import ns, save


def publish(rig, cli, *arguments):
    result = cli("replay", *arguments, "--to-kafka", rig.cluster.settings.bootstrap_servers, "--topic", rig.input)
    assert result.status == 0, result.err


def prices(count, *steps):
    """A calm path that rises 3% at each of the steps."""
    moves = np.random.default_rng(2).normal(0, 1e-4, count)
    moves[list(steps)] += 0.03
    return (50 * np.exp(np.cumsum(moves))).round(3)


def test_bars_in_an_own_market_with_a_change_of_contract_give_the_records_of_replay(rig, cli, tmp_path):
    start = ns("2024-03-13T08:00Z")
    rows = (
        f"{start + minute * 60 * 10**9},Z,{'ZH4' if minute < 200 else 'ZM4'},{close},{close},{minute % 50}\n"
        for minute, close in enumerate(prices(400, 200, 310))
    )
    path = save(tmp_path / "bars.csv", "time,symbol,contract,open,close,volume\n" + "".join(rows))
    market = "markets.lse.calendar=XLON"
    replayed = cli("replay", path, "--market", "lse", "--set", market)
    assert {(row["time"][11:16], row["timezone"]) for row in replayed.rows()} == {("13:11", "Europe/London")}
    rig.create(2)
    publish(rig, cli, path, "--market", "lse", "--set", market)
    rig.start(market)
    rig.assert_output(replayed.out.encode().splitlines())


def test_history_raises_no_alert_and_lets_the_first_live_jump_be_found(rig, cli, tmp_path):
    start = ns("2024-03-13T15:00Z")
    rows = [f"{start + second * 10**9},{price}\n" for second, price in enumerate(prices(1230, 600, 1205))]
    history = save(tmp_path / "ACME_history.csv", "time,price\n" + "".join(rows[:1200]))
    live = save(tmp_path / "ACME_live.csv", "time,price\n" + "".join(rows[1200:]))
    assert cli("replay", history).rows() and "jump" not in {row["type"] for row in cli("replay", live).rows()}
    rig.create()
    publish(rig, cli, history, "--warm-up")
    publish(rig, cli, live)
    rig.start()
    rig.catch_up()
    found = {(record["type"], record["ts"]) for record in map(orjson.loads, rig.records())}
    assert found == {("jump", start + 1205 * 10**9)}
