import pytest

from tests.logs import sleeper_rows
from tools.harnesses.cards import Bench, Image


@pytest.fixture(scope="module")
def bench():
    with Bench(sleeper_rows()) as bench:
        yield bench


@pytest.fixture
def image(tmp_path):
    return Image.make(tmp_path / "card.img")
