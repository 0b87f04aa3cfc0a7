"""The program that a `Child` runs. Its arguments are modules to import ahead of any call."""

import ctypes
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from mct_app.errors import DiskFull, Refusal, is_disk_full
from mct_app.processes.child import Message, Report
from mct_engine.read import ReadError


def main() -> None:
    # Ctrl-C and service managers signal a whole group; the parent decides what becomes of us.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(OSError):
        # When memory runs out, Linux should take this process and spare the service.
        Path("/proc/self/oom_score_adj").write_text("800")
    # A library's stray print must not land among the messages.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for module in sys.argv[1:]:
        pkgutil.resolve_name(module)
    calls: queue.SimpleQueue[tuple[str, tuple[Any, ...]]] = queue.SimpleQueue()
    aborted = threading.Event()
    threading.Thread(target=_collect, args=[calls, aborted], daemon=True).start()
    sending = threading.Lock()

    def send(message: Message) -> None:
        with sending:
            try:
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
            except BrokenPipeError:
                os._exit(0)

    def report(progress: Any) -> None:
        if aborted.is_set():
            raise Refusal("The call was aborted.")
        send(Message("progress", progress))

    while True:
        send(_run(*calls.get(), report))


def _collect(calls: queue.SimpleQueue[Any], aborted: threading.Event) -> None:
    """Stdin closes when the parent dies, by whatever cause, and then we go too."""
    try:
        while True:
            if call := pickle.load(sys.stdin.buffer):
                aborted.clear()
                calls.put(call)
            else:
                aborted.set()
    finally:
        os._exit(0)


def _run(function: str, args: tuple[Any, ...], report: Report) -> Message:
    try:
        return Message("returned", pkgutil.resolve_name(function)(report, *args))
    except (Refusal, ReadError) as error:
        return Message("raised", error.with_traceback(None))
    except MemoryError:
        return Message("raised", MemoryError())
    except Exception as error:
        if is_disk_full(error):
            return Message("raised", DiskFull())
        return Message("crashed", f"{error!r:.300}\n{traceback.format_exc()}")
    finally:
        # glibc holds on to freed memory until it is asked.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


if __name__ == "__main__":
    main()
