import pytest

from tests.history.living import LiveBench


@pytest.fixture
def live(tmp_path):
    """A live study on its first forecast date, with a clock that the test sets."""
    return LiveBench(tmp_path)
