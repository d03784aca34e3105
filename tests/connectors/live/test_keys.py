import pytest

from connectors.live.keys import find_keys
from connectors.live.vendors import VENDORS
from streamjump.errors import ConfigError

ALPACA = VENDORS["alpaca"]


@pytest.mark.parametrize(
    "text",
    [
        "id\nhush\n",
        "\ufeff id \r\n\r\nhush\r\n",
        '# paper\nexport APCA_API_SECRET_KEY="hush"\nAPCA_API_KEY_ID = id\nOTHER=1\n',
    ],
)
def test_a_file_holds_bare_keys_or_assignments_and_wins_over_the_environment(tmp_path, text):
    (tmp_path / "keys").write_text(text)
    assert find_keys(ALPACA, str(tmp_path / "keys"), {"APCA_API_KEY_ID": "other"}) == ["id", "hush"]


def test_either_of_a_vendors_variables_gives_the_key():
    assert find_keys(VENDORS["polygon"], None, {"POLYGON_API_KEY": "", "MASSIVE_API_KEY": "hush\n"}) == ["hush"]


def test_half_a_key_is_refused_with_the_names_and_without_the_half(tmp_path):
    (tmp_path / "keys").write_text("hush\n")
    for path in (None, str(tmp_path / "keys")):
        with pytest.raises(ConfigError, match="APCA_API_KEY_ID and APCA_API_SECRET_KEY") as error:
            find_keys(ALPACA, path, {"APCA_API_SECRET_KEY": "hush"})
        assert "hush" not in str(error.value)
