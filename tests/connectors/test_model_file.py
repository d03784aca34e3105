import pytest

from connectors.settings import load
from streamjump import ConfigError
from streamjump.signals.model import Model

MODEL = Model("relative", -0.1, 4.0, 6.5, announcements=30)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_model_sets_the_forecast_and_nothing_else(tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_text(MODEL.to_json().decode(), encoding)
    signals = load(None, ["signals.exit=30s"], {"STREAMJUMP_SIGNALS_MODEL": str(path)}).engine.signals
    assert (signals.surprise, signals.coefficients, signals.exit) == ("relative", (-0.1, 4.0, 6.5), "30s")


def test_a_settings_file_names_its_model_from_its_own_folder(tmp_path):
    (tmp_path / "model.json").write_bytes(MODEL.to_json())
    (tmp_path / "desk.toml").write_text('[signals]\nmodel = "model.json"\n')
    assert load(str(tmp_path / "desk.toml")).engine.signals.negative_slope == 6.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"v": 1', '"v": 2', "has version 2"),
        ('"intercept"', '"offset"', "lacks intercept"),
        ("6.5", '"steep"', "negative_slope must be a number"),
        ('"relative"', '"other"', "surprise must be one of"),
        ("streamjump-model", "recipe", "not a model file"),
        ("}", "", "not JSON"),
    ],
)
def test_a_damaged_or_newer_model_is_refused_with_its_name_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "model.json"
    path.write_text(MODEL.to_json().decode().replace(old, new))
    with pytest.raises(ConfigError, match=f"model.json.*{message}"):
        load(None, [f"signals.model={path}"])


def test_a_missing_model_is_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.json"):
        load(None, [f"signals.model={tmp_path / 'absent.json'}"])
