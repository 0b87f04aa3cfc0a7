"""Is anything acknowledged lost when processes are killed?

    python -m benchmarks.faults --kills 1000             a server and a worker on SQLite
    python -m benchmarks.faults --kills 300 --postgres   two APIs, three workers, database restarts

Clients upload data sets, fit them, name the clusters, read the results that are computed later,
and refit. They repeat each request until it is answered. Meanwhile every server, worker and
child process dies after a random amount of work or of writes, and is replaced. All of it stays on
loopback. The exit status is 1 if anything is amiss afterwards.
"""

import argparse
import itertools
import math
import random
import signal
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil

from benchmarks.forker import Forked, forker
from tests.support.data import every, metric, points_csv
from tests.support.fuses import BY_FUSE
from tests.support.postgres import Cluster
from tests.support.server import free_port, listens, wait_until

# Clusters that overlap, so that a fit's result depends on its seed and on every point.
FILES = [points_csv(24, 12, 2, seed=seed, gap=0.7) for seed in range(3)]
N_CASES = 6
RESULTS = ("assignments", "clusters", "populations", "distances")
PATIENCE_SECONDS = 600
KILLS_A_RESTART = 100


@dataclass
class Report:
    problems: list[str] = field(default_factory=list)
    kills: Counter = field(default_factory=Counter)
    statements: Counter = field(default_factory=Counter)
    restarts: int = 0
    repeated_requests: int = 0
    attempts: list[int] = field(default_factory=list)


@dataclass
class Story:
    """All that was acknowledged to one user, by its path."""

    datasets: dict = field(default_factory=dict)
    fits: dict = field(default_factory=dict)
    results: dict = field(default_factory=dict)


class Clients:
    def __init__(self, ports, report):
        self._urls = [f"http://127.0.0.1:{port}" for port in ports]
        self._report = report
        self._numbers = itertools.count()
        self.http = httpx.Client(base_url=self._urls[0], timeout=120, trust_env=False)
        self.stories = {}
        self.finishing = self.giving_up = False

    def work(self):
        while not self.finishing:
            self.tell_story()

    def tell_story(self):
        number, story = next(self._numbers), Story()
        fields = {"n_clusters": 3, "seed": number % N_CASES, "name": f"fit {number}"}
        for month in range(2):
            key = {"Idempotency-Key": f"{number} {month}"}
            file = FILES[(number + month) % len(FILES)]
            dataset = self.ask("POST", "/datasets", content=file, headers=key)
            story.datasets[f"/datasets/{dataset['id']}"] = dataset
            fit = self.ask(
                "POST", "/fits", json=fields | {"dataset_id": dataset["id"]}, headers=key
            )
            path = f"/fits/{fit['id']}"
            while fit["finished_at"] is None:
                fit = self.ask("GET", path, headers={"Prefer": "wait=30"})
            assert fit["status"] == "succeeded", f"{path} is {fit['status']}: {fit['error']}"
            story.fits[path] = self.ask("PATCH", path, json={"cluster_names": {month: f"m{month}"}})
            for result in RESULTS:
                story.results[f"{path}/{result}"] = self.ask("GET", f"{path}/{result}")
            fields["start_from"] = fit["id"]
        self.stories[number] = story

    def ask(self, method, path, **request):
        while not self.giving_up:
            with suppress(httpx.TransportError):
                response = self.http.request(method, random.choice(self._urls) + path, **request)
                if response.status_code != 503:
                    assert response.is_success, f"{method} {path}: {response.text}"
                    return response.json()
            self._report.repeated_requests += 1
            time.sleep(0.25)
        raise TimeoutError(f"No answer to {method} {path}.")


class Deployment:
    """Servers and workers, started again whenever they have died."""

    def __init__(self, folder, cluster, report):
        # A fit that happens to be hit three times would rightly fail; that is not the question.
        self._env = {"MCT_LEASE_SECONDS": "3", "MCT_MAX_ATTEMPTS": "1000", "MCT_THREADS": "1"}
        self._env |= {"MCT_DATABASE_URL": cluster.url if cluster else "", "TMPDIR": str(folder)}
        self._env |= {"MCT_LOG_LEVEL": "warning", "MCT_DATA_DIR": str(folder / "data")}
        self._folder, self._report = folder, report
        self.ports = [free_port() for _ in range(2 if cluster else 1)]
        workers = "0" if cluster else "1"
        self._commands = [["serve", "--port", str(p), "--workers", workers] for p in self.ports]
        self._commands += [["worker"]] * (3 if cluster else 1)
        self._running = {}

    def revive(self):
        for index, command in enumerate(self._commands):
            if (process := self._running.get(index)) and process.poll() is not None:
                self._bury(index, BY_FUSE)
            if index not in self._running:
                self._running[index] = Forked(self._folder, ["-m", "mct_app", *command], self._env)

    def stop(self):
        for process in self._running.values():
            process.kill(signal.SIGTERM)
        for index in list(self._running):
            # One that has only just been started has no handler yet.
            self._bury(index, 0, BY_FUSE, -signal.SIGTERM)

    def _bury(self, index, *expected):
        process = self._running.pop(index)
        if process.wait(PATIENCE_SECONDS) not in expected:
            command = " ".join(self._commands[index])
            self._report.problems.append(f"mct {command} ended with status {process.poll()}.")
        process.stdin.close()
        process.stdout.close()


def is_close(one, other):
    """Whether two answers agree. Two runs of one fit may differ in their last bits."""
    match one, other:
        case float(), float():
            return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9)
        case dict(), dict():
            return one.keys() == other.keys() and all(is_close(one[k], other[k]) for k in one)
        case list(), list():
            return len(one) == len(other) and all(map(is_close, one, other))
    return one == other


def problems_in(api, stories):
    """What differs from what was acknowledged, or from the first stories, which had no kills."""
    for name in ("datasets", "fits"):
        stored = {f"/{name}/{item['id']}" for item in every(api, f"/{name}")}
        known = {path for story in stories.values() for path in getattr(story, name)}
        if stored != known:
            yield f"{len(known - stored)} {name} are lost, and {len(stored - known)} are doubled."
    for number, story in stories.items():
        for path, acknowledged in (story.datasets | story.fits | story.results).items():
            if api.get(path).json() != acknowledged:
                yield f"{path} has changed since it was acknowledged."
        undisturbed = stories[number % N_CASES].results.values()
        for (path, result), expected in zip(story.results.items(), undisturbed, strict=True):
            if not is_close(result, expected):
                yield f"{path} differs from the undisturbed run."
    n_fits = sum(len(story.fits) for story in stories.values())
    endings = metric(api, 'mct_fit_duration_seconds_count{status="succeeded"}')
    if endings != n_fits:
        yield f"{n_fits} fits have succeeded {endings:.0f} times."


def problems_left(folder, parent):
    with suppress(TimeoutError):
        wait_until(lambda: not parent.children(), 60)
    yield from (f"{process} was left behind." for process in parent.children())
    for line in (folder / "log").read_text().splitlines():
        if "Traceback" in line:
            yield f"The log has an unexpected error: {line[-1000:]}"
    for file in folder.glob("data/mct.db"):
        with closing(sqlite3.connect(file)) as database:
            for check in ("integrity_check", "foreign_key_check"):
                rows = database.execute(f"PRAGMA {check}")
                yield from (f"{check}: {row}" for row in rows if row != ("ok",))


def disturb(folder, deployment, clients, n_clients, n_kills, cluster, report):
    """Keep the clients at work and the processes dying, until enough have."""
    (folder / "armed").touch()
    deployment.stop()
    with ThreadPoolExecutor(n_clients) as threads:
        working = [threads.submit(clients.work) for _ in range(n_clients)]
        told = shown = 0
        advanced = time.monotonic()
        try:
            while not all(client.done() for client in working):
                deployment.revive()
                time.sleep(0.1)
                kills = len((folder / "kills").read_text().split())
                if kills >= n_kills or any(client.done() for client in working):
                    (folder / "armed").unlink(missing_ok=True)
                    clients.finishing = True
                if cluster and kills >= min(n_kills // 2, 50) + report.restarts * KILLS_A_RESTART:
                    cluster.stop()
                    cluster.start()
                    report.restarts += 1
                if len(clients.stories) > told:
                    told, advanced = len(clients.stories), time.monotonic()
                elif time.monotonic() > advanced + PATIENCE_SECONDS:
                    break
                if kills >= shown + 50:
                    print(f"{(shown := kills)} kills, {2 * told} fits", file=sys.stderr, flush=True)
        finally:
            clients.giving_up = True
    clients.giving_up = False
    (folder / "armed").unlink(missing_ok=True)
    deployment.stop()
    report.problems += [repr(client.exception()) for client in working if client.exception()]


def run(folder, n_clients, n_kills, cluster=None):
    report = Report()
    deployment = Deployment(folder, cluster, report)
    clients = Clients(deployment.ports, report)
    with forker(folder) as parent, clients.http:
        deployment.revive()
        for _ in range(N_CASES):
            clients.tell_story()
        disturb(folder, deployment, clients, n_clients, n_kills, cluster, report)
        deployment.revive()
        wait_until(lambda: listens(deployment.ports[0]), PATIENCE_SECONDS, "the last server")
        report.problems += problems_in(clients.http, clients.stories)
        deployment.stop()
        report.problems += problems_left(folder, psutil.Process(parent.pid))
    report.kills.update((folder / "kills").read_text().split())
    report.statements.update(map(str.strip, (folder / "statements").read_text().splitlines()))
    fits = [fit for story in clients.stories.values() for fit in story.fits.values()]
    report.attempts = [fit["attempts"] for fit in fits]
    return report


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--postgres", action="store_true", help="on a throwaway PostgreSQL")
    parser.add_argument("--clients", type=int, default=4)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave data and logs")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        cluster = stack.enter_context(Cluster()) if options.postgres else None
        report = run(folder.absolute(), options.clients, options.kills, cluster)
    print(f"{len(report.attempts)} fits, {report.restarts} restarts of the database")
    print(f"{report.kills.total()} kills: {dict(report.kills)}")
    print(f"of those, right after a statement: {dict(report.statements.most_common())}")
    print(f"fits that ran again: {sum(attempts > 1 for attempts in report.attempts)}")
    print(f"most attempts at one fit: {max(report.attempts, default=0)}")
    print(f"requests sent again: {report.repeated_requests}")
    print(*report.problems or ["Nothing lost, doubled, changed or left behind."], sep="\n")
    sys.exit(bool(report.problems))


if __name__ == "__main__":
    main()
