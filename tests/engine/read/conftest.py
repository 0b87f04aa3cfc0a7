import pytest

from mct_engine.read.files import csv_table


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of a few kilobytes take the path of a large one."""
    monkeypatch.setattr(csv_table, "BLOCK_BYTES", 256)
