import pytest

from tests.compatibility.record_release import RELEASES


@pytest.fixture(scope="module", params=sorted(folder.name for folder in RELEASES.iterdir()))
def release(request):
    """The folder that `record_release` wrote for one release."""
    return RELEASES / request.param
