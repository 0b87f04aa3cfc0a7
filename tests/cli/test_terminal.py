"""The real command between pipes and a terminal."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

from tests.support.examples import CELLS, assert_kinds_are_clusters

FIT = [sys.executable, "-m", "mct_app", "fit", "-", "--clusters", "3"]


def test_a_terminal_gets_a_bar_while_pipes_carry_the_data():
    screen, terminal = pty.openpty()
    # The table is UTF-8 whatever the locale says.
    env = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen(FIT, env=env, **pipes) as process, open(screen, "rb", 0) as reader:
        os.close(terminal)
        process.stdin.write(CELLS.read_text().replace("P", "é").encode())
        process.stdin.close()
        shown = b""
        with suppress(OSError):  # Linux's way to say that the terminal has closed.
            while chunk := reader.read(65536):
                shown += chunk
        rows = [line.split(",") for line in process.stdout.read().decode().splitlines()[1:]]
    assert process.returncode == 0, shown
    assert b"100%" in shown
    assert b"Found 3 clusters" in shown
    assert_kinds_are_clusters((row[0].replace("é", "P"), row[1]) for row in rows)


def test_a_reader_that_leaves_early_gets_no_traceback():
    read_end, write_end = os.pipe()
    os.close(read_end)
    run = subprocess.run(
        [*FIT, "--quiet"], input=CELLS.read_bytes(), stdout=write_end, stderr=subprocess.PIPE
    )
    os.close(write_end)
    assert run.stderr == b""
