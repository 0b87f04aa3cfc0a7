"""Ways for a process to die at a chosen point, with no chance to clear up.

Each uses SIGPROF, which nothing here handles: it ends a process as SIGKILL does, and tells a
death by fuse from any other.
"""

import itertools
import os
import signal
import threading

from sqlalchemy import Connection, Engine, event

BY_FUSE = -signal.SIGPROF


def die_after_working(seconds):
    """By CPU time, so that the kill meets work in flight however busy the machine is."""
    signal.setitimer(signal.ITIMER_PROF, seconds)


def die_after_writes(count, last_words=lambda statement: None):
    """Right after this many statements that write, commits among them. Heartbeats do not count."""
    written, commit = itertools.count(1), Connection.commit

    def burn(statement):
        if threading.current_thread().name != "presence" and next(written) == count:
            last_words(statement)
            os.kill(os.getpid(), signal.SIGPROF)

    @event.listens_for(Engine, "after_cursor_execute", named=True)
    def after_statement(statement, **_):
        if not statement.lstrip().upper().startswith(("SELECT", "PRAGMA", "BEGIN")):
            burn(statement)

    def commit_and_burn(connection):
        commit(connection)
        burn("COMMIT")

    Connection.commit = commit_and_burn
