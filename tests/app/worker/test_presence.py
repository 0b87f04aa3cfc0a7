"""How workers divide the CPUs."""

import os
import socket
from contextlib import ExitStack

from mct_app.worker import presence


def test_containers_share_their_machine_but_not_their_quotas(database, monkeypatch):
    def worker(machine, container):
        monkeypatch.setattr(presence, "machine_id", lambda: machine)
        monkeypatch.setattr(socket, "gethostname", lambda: container)
        return stack.enter_context(presence.Presence(database, lease_seconds=600))

    monkeypatch.setattr(os, "cpu_count", lambda: 12)
    with ExitStack() as stack:
        first = worker("here", "a")
        worker("elsewhere", "a")
        assert first.share_of(12) == 12
        worker("here", "b")
        assert (first.share_of(12), first.share_of(4)) == (6, 4)
        worker("here", "a")
        assert (first.share_of(12), first.share_of(4), first.share_of(1)) == (4, 2, 1)
