"""Is anything acknowledged lost when processes are killed?

    python -m benchmarks.faults              200 fits from 8 clients, 30 kills, on SQLite
    python -m benchmarks.faults --postgres   two APIs, three workers and a database restart

Clients upload data sets and start fits, repeating a request under its idempotency key until it is
answered. Meanwhile servers, workers and the processes that run fits are killed in turn. All of it
stays on loopback. The exit status is 1 if anything is amiss afterwards.
"""

import argparse
import queue
import random
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil

from tests.support.data import clusters_by_group, every, fitted, metric, points_csv, upload
from tests.support.postgres import Cluster
from tests.support.server import Server, Worker, free_port, is_running, wait_until

# Clusters that overlap, so that a fit's result depends on its seed and on every point.
FILES = [points_csv(150, 30, 4, n_clusters=6, seed=seed, gap=0.3) for seed in range(3)]
N_SEEDS = 4
PATIENCE_SECONDS = 600


@dataclass
class Report:
    problems: list[str] = field(default_factory=list)
    repeated_requests: int = 0
    attempts: list[int] = field(default_factory=list)


def case(number):
    """The file and the fields of the fit with this number."""
    return number % len(FILES), {"n_clusters": 6, "seed": number % N_SEEDS}


def undisturbed_clusters(folder, n_fits):
    found = {}
    with Server(folder / "undisturbed") as server, server.client() as api:
        for number in range(min(n_fits, len(FILES) * N_SEEDS)):
            file, fields = case(number)
            found[number] = clusters_by_group(api, fitted(api, upload(api, FILES[file]), **fields))
    return found


class Deployment:
    """Servers and workers, each of which can be killed and started again."""

    def __init__(self, folder, n_kills, cluster):
        # A fit that happens to be hit three times would rightly fail; that is not the question.
        env = {"MCT_LEASE_SECONDS": 3, "MCT_MAX_ATTEMPTS": n_kills + 3}
        if cluster:
            env["MCT_DATABASE_URL"] = cluster.url
        self._folder, self._env, self._is_shared = folder, env, cluster is None
        self.ports = [free_port() for _ in range(2 if cluster else 1)]
        self.commands = [self._start(i) for i in range(len(self.ports) + (3 if cluster else 1))]
        self.ever_seen = set()

    def _start(self, index):
        # On PostgreSQL the processes share no folder.
        data_dir = self._folder / ("data" if self._is_shared else f"own-{index}")
        if index >= len(self.ports):
            return Worker(data_dir, env=self._env)
        workers = 1 if self._is_shared else 0
        return Server(data_dir, "--workers", workers, env=self._env, port=self.ports[index])

    def _busy_worker(self):
        for index in range(len(self.ports), len(self.commands)):
            if self.commands[index].log().rpartition('"Fit ')[2].startswith("started"):
                return index
        return None

    def kill(self, what, chance):
        """SIGKILL a server, a worker or a fit's process, and wait for what replaces it."""
        index = chance.randrange(len(self.ports), len(self.commands))
        if what == "server":
            index = chance.randrange(len(self.ports))
            time.sleep(chance.uniform(0, 0.4))
        else:
            with suppress(TimeoutError):
                index = wait_until(self._busy_worker, 10)
        command = self.commands[index]
        children = command.children()
        self.ever_seen.update(children)
        if what == "fit":
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        else:
            command.stop(signal.SIGKILL)
            self.commands[index] = self._start(index)
            self.commands[index].ready()

    def stop(self):
        for command in self.commands:
            self.ever_seen.update(command.children())
        return [command.stop() for command in self.commands]


class Clients:
    def __init__(self, ports, report):
        self._urls = [f"http://127.0.0.1:{port}" for port in ports]
        self._report = report
        self.numbers = queue.SimpleQueue()
        self.datasets, self.fits = {}, {}
        self.giving_up = False

    def work(self):
        """Upload, fit and wait, for each number handed out, until None."""
        with httpx.Client(timeout=60, trust_env=False) as http:
            while (number := self.numbers.get()) is not None:
                file, fields = case(number)
                key = {"Idempotency-Key": f"request {number}"}
                dataset = self._ask(http, "POST", "/datasets", content=FILES[file], headers=key)
                self.datasets[number] = dataset
                body = {"dataset_id": dataset["id"], **fields}
                fit = self._ask(http, "POST", "/fits", json=body, headers=key)
                while fit["finished_at"] is None:
                    fit = self._ask(http, "GET", f"/fits/{fit['id']}", headers={"Prefer": "wait=5"})
                self.fits[number] = fit

    def _ask(self, http, method, path, **request):
        while not self.giving_up:
            with suppress(httpx.TransportError):
                response = http.request(method, random.choice(self._urls) + path, **request)
                if response.status_code != 503:
                    return response.raise_for_status().json()
            self._report.repeated_requests += 1
            time.sleep(0.25)
        raise TimeoutError(f"No answer to {method} {path}.")


def problems_in(api, clients, expected, n_fits):
    for name, acknowledged in (("datasets", clients.datasets), ("fits", clients.fits)):
        stored = {item["id"]: item for item in every(api, f"/{name}")}
        if not len(stored) == len(acknowledged) == n_fits:
            yield f"{len(stored)} {name} are stored, and {len(acknowledged)} were acknowledged."
        for item in acknowledged.values():
            if stored.get(item["id"]) != item:
                yield f"/{name}/{item['id']} is lost, or has changed since it was acknowledged."
    for number, fit in clients.fits.items():
        if fit["status"] != "succeeded":
            yield f"Fit {fit['id']} is {fit['status']}: {fit['error']}"
        elif clusters_by_group(api, fit) != expected[number % (len(FILES) * N_SEEDS)]:
            yield f"Fit {fit['id']} has other clusters than the undisturbed run."
    endings = metric(api, 'mct_fit_duration_seconds_count{status="succeeded"}')
    if endings != n_fits:
        yield f"{n_fits} fits have succeeded {endings:.0f} times."


def run(folder, n_fits, n_clients, n_kills, cluster=None):
    report, chance = Report(), random.Random(0)
    expected = undisturbed_clusters(folder, n_fits)
    deployment = Deployment(folder, n_kills, cluster)
    clients = Clients(deployment.ports, report)
    with ThreadPoolExecutor(n_clients) as threads:
        working = [threads.submit(clients.work) for _ in range(n_clients)]
        try:
            for command in deployment.commands:
                command.ready()
            # Fits are handed out in rounds, so that every kill meets work in flight.
            for kill in range(n_kills):
                for number in range(kill * n_fits // n_kills, (kill + 1) * n_fits // n_kills):
                    clients.numbers.put(number)
                deployment.kill(("fit", "worker", "server")[kill % 3], chance)
                if cluster and kill == n_kills // 6 * 3:
                    cluster.stop()
                    time.sleep(2)
                    cluster.start()
            wait_until(
                lambda: len(clients.fits) == n_fits or any(client.done() for client in working),
                PATIENCE_SECONDS,
                "the fits to end",
            )
            with deployment.commands[0].client() as api:
                report.problems += problems_in(api, clients, expected, n_fits)
        finally:
            clients.giving_up = True
            for _ in working:
                clients.numbers.put(None)
            statuses = deployment.stop()
    report.problems += [repr(client.exception()) for client in working if client.exception()]
    report.problems += [f"A process stopped with status {status}." for status in statuses if status]
    with suppress(TimeoutError):
        wait_until(lambda: not any(map(is_running, deployment.ever_seen)), 10)
    report.problems += [f"{p} was left behind." for p in deployment.ever_seen if is_running(p)]
    report.attempts = [fit["attempts"] for fit in clients.fits.values()]
    return report


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--postgres", action="store_true", help="on a throwaway PostgreSQL")
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--clients", type=int, default=8)
    parser.add_argument("--kills", type=int, default=30)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        cluster = stack.enter_context(Cluster()) if options.postgres else None
        report = run(Path(folder), options.fits, options.clients, options.kills, cluster)
    restart = " and one database restart" if cluster else ""
    print(f"{options.fits} fits from {options.clients} clients, {options.kills} kills{restart}")
    print(f"fits that ran again: {sum(attempts > 1 for attempts in report.attempts)}")
    print(f"most attempts at one fit: {max(report.attempts, default=0)}")
    print(f"requests sent again: {report.repeated_requests}")
    print(*report.problems or ["Nothing lost, doubled, changed or left behind."], sep="\n")
    sys.exit(bool(report.problems))


if __name__ == "__main__":
    main()
