import copy
import hashlib
import json

import pytest

from streamjump.records import identity, make_record


def test_a_record_leads_with_the_common_fields_and_keeps_every_nanosecond():
    record = make_record("jump", "ACME", 1_581_628_803_000_000_001, ("preaveraged",), {"size": 0.01})
    assert list(record) == ["v", "id", "type", "symbol", "ts", "time", "size"]
    assert record.time == "2020-02-13T21:20:03.000000001Z"
    assert json.loads(record.to_json()) == record == copy.deepcopy(record)
    with pytest.raises(AttributeError, match="price"):
        _ = record.price


def test_the_id_follows_identity_and_not_the_other_fields():
    base = ("jump", "ACME", 1, ("a",))
    others = [("burst", "ACME", 1, ("a",)), ("jump", "B", 1, ("a",)), ("jump", "ACME", 2, ("a",)), (*base[:3], ("b",))]
    assert make_record(*base, {"size": 1}).id == make_record(*base, {"size": 2}).id
    assert len({make_record(*parts, {}).id for parts in (base, *others)}) == 5


def test_an_id_is_the_same_in_every_process_and_keeps_its_parts_apart():
    assert identity("jump", 1) == hashlib.blake2b(b'["jump",1]', digest_size=12).hexdigest()
    assert identity("A", "BC") != identity("AB", "C")
