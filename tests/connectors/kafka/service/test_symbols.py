from urllib.parse import quote

import orjson

from tests.connectors.kafka.service.rig import trade

NOON = 1706806800
NAMES = ["ACME", "BTC/USD", "BRK.B", "A B+C", "50%", "a?b#c", "../metrics", "<script>", "\x1b[31m", "日経"]


def test_each_symbol_is_described_under_its_escaped_name_whichever_partition_holds_it(rig):
    rig.create(2)
    for number, name in enumerate(NAMES):
        rig.cluster.send(rig.input, [(b"k", trade(name, NOON, 10 + number)), (b"k", trade(name, NOON, -1))], number % 2)
    worker = rig.start()
    rig.catch_up()
    for number, name in enumerate(NAMES):
        status, body = worker.get(f"/symbols/{quote(name, safe='')}")
        state = orjson.loads(body)
        assert (status, state["symbol"], state["partition"]) == (200, name, number % 2)
        assert (state["state"], state["last_price"], state["dropped"]) == ("warming", 10 + number, {"bad_price": 1})
    assert worker.get("/symbols/BTC/USD")[0] == 200

    for path in ("/symbols/acme", "/symbols/", "/symbols/%ff%00", "/symbols/" + "A" * 5000):
        status, body = worker.get(path)
        assert status == 404
        assert "does not hold" in orjson.loads(body)["error"]
