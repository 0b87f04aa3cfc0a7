"""MCT's processes for the fault benchmark: quick to start, and born with a fuse. Linux only.

Importing MCT takes seconds, and a thousand restarts would be an hour of nothing else. So one
process imports it, and the servers, the workers and their children are forked from that one.
"""

import gc
import json
import os
import pkgutil
import random
import re
import selectors
import signal
import socket
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from tests.support.fuses import BY_FUSE, die_after_working, die_after_writes

# Each is a few times what the longest piece of work needs, so that work goes on between kills.
LONGEST_SECONDS, MOST_WRITES = 0.9, 40


class Forked:
    """As much of `subprocess.Popen` as MCT and the benchmark use."""

    def __init__(self, folder, command, env=None, **_):
        self.returncode = None
        (their_in, our_in), (our_out, their_out) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(our_in, "wb"), os.fdopen(our_out, "rb")
        line = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        line.connect(str(folder / "socket"))
        order = [command[command.index("-m") + 1 :], env or dict(os.environ)]
        socket.send_fds(line, [json.dumps(order).encode()], [their_in, their_out])
        os.close(their_in)
        os.close(their_out)
        self.pid = int(line.recv(16))
        self._waiter = threading.Thread(target=self._await_status, args=[line], daemon=True)
        self._waiter.start()

    def _await_status(self, line):
        with line:
            self.returncode = int(line.recv(16) or -signal.SIGKILL)

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._waiter.join(timeout)
        return self.returncode

    def kill(self, how=signal.SIGKILL):
        with suppress(ProcessLookupError):
            if self.returncode is None:
                os.kill(self.pid, how)


@contextmanager
def forker(folder):
    """The process that `Forked` asks. Fuses are lit for as long as the file `armed` exists.

    It lists the kills in `kills`, and the statements after which they came in `statements`.
    """
    command = [sys.executable, "-m", "benchmarks.forker", folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    for name in ("kills", "statements"):
        (folder / name).touch()
    with (
        (folder / "log").open("a") as log,
        subprocess.Popen(command, cwd=Path(__file__).parents[1], stderr=log, **pipes) as process,
    ):
        assert process.stdout.readline(), (folder / "log").read_text()
        yield process


def note(path, text):
    with path.open("a") as file:
        print(text, file=file)


def light_fuse(folder, is_writer):
    def last_words(statement):
        note(folder / "statements", re.match(r"(\w+ ?){1,3}", statement)[0].removesuffix("SET "))

    if is_writer and random.random() < 0.5:
        die_after_writes(random.randint(1, MOST_WRITES), last_words)
    else:
        die_after_working(random.uniform(0.001, LONGEST_SECONDS))


def become(folder, arguments, env, descriptors):
    """Run `python -m` with these arguments, in a fork."""
    from mct_app.processes import child

    for number, descriptor in enumerate(descriptors):
        os.dup2(descriptor, number)
    os.closerange(3, 4096)
    os.environ.update(env)
    child.subprocess = SimpleNamespace(Popen=partial(Forked, folder), PIPE=None)
    is_command = arguments[0] == "mct_app"
    if (folder / "armed").exists():
        light_fuse(folder, is_writer=is_command)
    sys.argv, status = arguments, 0
    try:
        pkgutil.resolve_name("mct_app.cli" if is_command else arguments[0]).main()
    except SystemExit as leaving:
        status = leaving.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    finally:
        os._exit(status)


def load_mct():
    from mct_engine.runtime import warm_up

    for package in map(__import__, ("mct_engine", "mct_app")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            with suppress(ImportError):  # An extra may be missing.
                __import__(module.name)
    for name in ("psycopg", "sqlalchemy.dialects.postgresql.psycopg", "uvloop", "httptools"):
        with suppress(ImportError):
            __import__(name)
    warm_up()
    gc.freeze()


def main(folder):
    load_mct()
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(str(folder / "socket"))
    listener.listen()
    events = selectors.DefaultSelector()
    for source in (listener, sys.stdin):
        events.register(source, selectors.EVENT_READ)
    print("ready", flush=True)

    def start():
        line = listener.accept()[0]
        # Whoever asks may be killed at any moment.
        with suppress(OSError, ValueError):
            order, descriptors, *_ = socket.recv_fds(line, 2**18, 2)
            arguments, env = json.loads(order)
            if not (pid := os.fork()):
                become(folder, arguments, env, descriptors)
            for descriptor in descriptors:
                os.close(descriptor)
            role = arguments[1] if arguments[0] == "mct_app" else "child"
            events.register(os.pidfd_open(pid), selectors.EVENT_READ, (pid, role, line))
            line.send(b"%d" % pid)

    def reap(descriptor, pid, role, line):
        events.unregister(descriptor)
        os.close(descriptor)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        if status == BY_FUSE:
            note(folder / "kills", role)
        with line, suppress(OSError):
            line.send(b"%d" % status)

    while True:
        for key, _ in events.select():
            if key.fileobj is listener:
                start()
            elif key.data:
                reap(key.fd, *key.data)
            else:  # The benchmark has ended.
                for other in events.get_map().values():
                    if other.data:
                        os.kill(other.data[0], signal.SIGKILL)
                return


if __name__ == "__main__":
    main(Path(sys.argv[1]))
