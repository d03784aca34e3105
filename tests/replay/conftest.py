import pytest

from tests.replay.writing import read, save


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and read that file."""
    return lambda content, name="ACME.csv", **options: read(save(tmp_path / name, content), **options)
