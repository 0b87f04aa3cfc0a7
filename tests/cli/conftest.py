import csv
import io
import os
import sys
from dataclasses import dataclass

import pytest

from mct_app.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def error(self):
        """The one line of a failure, which must have left stdout empty."""
        assert self.status != 0
        assert self.out == ""
        assert "Traceback" not in self.err
        line = self.err.splitlines()[-1]
        assert line.startswith("error: ")
        return line


@pytest.fixture
def mct(monkeypatch, capfd, tmp_path):
    """Run the command in an empty folder, and in this process: a new one takes seconds to load."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("MCT_")]:
        if not name.startswith("MCT_TEST_"):
            monkeypatch.delenv(name)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["mct", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Run(ended.value.code or 0, *capfd.readouterr())

    return run
