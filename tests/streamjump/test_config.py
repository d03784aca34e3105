import dataclasses

import pytest

from streamjump import Config, ConfigError, Engine, InputError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensitivity": 0.99}, "sensitivity must be at most"),
        ({"preset": "papers"}, "default, paper"),
        ({"preaveraged": {"k": 21}}, "must be even"),
        ({"rolling_bipower": {"window": 600}}, "too short"),
        ({"default_market": "mars"}, "us, fx, crypto"),
        ({"markets": {"us": {"closures": ["Monday"]}}}, "YYYY-MM-DD"),
        ({"markets": {"us": {"late_reports": "08:00+01:00,09:00"}}}, "local start"),
        ({"preaveraged": {"warm_up": 1e30}}, "at most"),
        ({"markets": {"us": {"overrides": {"lateness": 2}}}}, "all markets share"),
        ({"markets": {"us": {"overrides": {"gaps": {"shar": 1}}}}}, "did you mean"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_their_cause(settings, message):
    with pytest.raises(ConfigError, match=message):
        Config(**settings)


def test_settings_are_frozen_and_read_back_from_plain_values():
    config = Config(markets={"london": {"symbols": ["*.L"], "calendar": "XLON", "overrides": {"sensitivity": 0.1}}})
    assert Config.from_dict(config.to_dict()) == config
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.sensitivity = 0.5


def test_a_pattern_wins_over_the_formats_hint_which_wins_over_the_default():
    config = Config(markets={"fx": {"symbols": ["EUR*"]}})
    markets = [config.market_of(*pair) for pair in (("EURT", "crypto"), ("BTC", "crypto"), ("IBM", ""))]
    assert markets == ["fx", "crypto", "us"]


def test_a_built_in_market_keeps_what_is_not_given():
    assert Config(markets={"us": {"closures": ["2024-02-01"]}}).markets["us"].post_minutes == 240


def test_the_engine_names_what_it_takes():
    with pytest.raises(InputError, match="Config"):
        Engine({"sensitivity": 0.1})
    with pytest.raises(InputError, match="from_frame"):
        Engine().process([1, 2])
