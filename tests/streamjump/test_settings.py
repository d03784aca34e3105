from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import pytest

from streamjump import ConfigError
from streamjump.support.settings import build, normalize, setting, to_plain


@dataclass(frozen=True)
class Inner:
    count: int = setting(1, "", low=0)
    rate: float = setting(0.5, "", low=0, high=1)

    def __post_init__(self):
        normalize(self, "inner.")


@dataclass(frozen=True)
class Outer:
    on: bool = setting(False, "")
    mode: Literal["a", "b"] = setting("a", "")
    names: tuple[str, ...] = setting((), "")
    limit: float | None = setting(None, "")
    password: str = setting("", "", secret=True)
    inner: Inner = field(default_factory=Inner)
    groups: Mapping[str, Inner] = field(default_factory=dict)


def test_text_is_read_as_each_fields_type():
    built = build(Outer, {"on": " Yes", "names": "A, B,", "limit": "", "inner": {"count": "1e3", "rate": "0.25"}})
    assert built == Outer(on=True, names=("A", "B"), inner=Inner(1000, 0.25))
    assert build(Outer, {"names": [date(2020, 1, 2)]}).names == ("2020-01-02",)


def test_a_large_whole_number_is_not_rounded():
    assert Inner(count=str(2**60 + 1)).count == Inner(count=2**60 + 1).count == 2**60 + 1


def test_plain_values_build_the_same_settings_again():
    settings = Outer(on=True, names=("A",), limit=2.0, groups={"x": Inner(3)})
    assert build(Outer, to_plain(settings)) == settings


def test_values_over_a_base_keep_the_rest_of_their_group():
    base = Outer(on=True, inner=Inner(7, 0.1))
    assert build(Outer, {"inner": {"rate": 0.2}}, base=base) == Outer(on=True, inner=Inner(7, 0.2))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"inner": {"cuont": 1}}, "unknown setting 'inner.cuont'; did you mean inner.count?"),
        ({"inner": {"count": 1.5}}, "inner.count must be a whole number"),
        ({"inner": {"count": True}}, "inner.count must be a whole number"),
        ({"inner": {"count": -1}}, "inner.count must be at least 0"),
        ({"inner": {"rate": "nan"}}, "inner.rate must be a number"),
        ({"inner": {"rate": "0,5"}}, "inner.rate must be a number"),
        ({"groups": {"x": {"rate": 2}}}, "groups.x.rate must be at most 1"),
        ({"inner": 3}, "inner is a group"),
        ({"on": "maybe"}, "on must be true or false"),
        ({"mode": "c"}, "mode must be one of a, b"),
        ({"names": 3}, "names must be a list"),
    ],
)
def test_a_bad_value_is_refused_by_its_full_name(values, message):
    with pytest.raises(ConfigError) as caught:
        build(Outer, values)
    assert message in str(caught.value)


def test_the_constructor_checks_as_a_file_does():
    with pytest.raises(ConfigError, match=r"inner\.rate must be at most 1"):
        Inner(rate=2)


def test_a_secret_is_in_no_printed_form_or_error():
    settings = build(Outer, {"password": "31415"})
    with pytest.raises(ConfigError) as caught:
        build(Outer, {"password": 31415})
    assert settings.password == "31415"
    assert "31415" not in f"{settings!r} {to_plain(settings)} {caught.value}"
