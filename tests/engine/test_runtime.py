"""CPU quotas, the kernel cache, and warming up."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mct_engine import MCT
from mct_engine.workers.cpus import available_cpus
from tests.engine.cases import points


def run(code, cwd, **env):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = inherited | env if env else None
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "100000 100000"}, 1),
        ({"cpu.max": "20000 100000"}, 1),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "6400000 100000"}, 8),
        ({"cpu.max": ""}, 8),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_cpus_follow_the_quota(files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    assert available_cpus(tmp_path) == expected


def test_blas_has_one_thread_only_during_a_fit():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    with threadpool_limits(2):
        before = threads()
        MCT(1).fit(points(1), progress=lambda _: during or during.append(threads()))
        assert (during, threads()) == ([{1}], before)


def test_kernels_are_cached_when_neither_the_package_nor_home_can_be_written(tmp_path):
    # Files stand where folders are needed, which stops root too.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temporary").mkdir()
    source = "from mct_engine.compiled import kernel\n@kernel\ndef double(x): return 2 * x\n"
    (tmp_path / "installed.py").write_text(source)
    code = "from installed import double; print(double(4), len(double.stats.cache_hits))"
    home, temporary = str(tmp_path / "home"), str(tmp_path / "temporary")
    runs = [run(code, tmp_path, HOME=home, XDG_CACHE_HOME=home, TMPDIR=temporary) for _ in "12"]
    assert runs == ["8 0", "8 1"]
    assert len(list(Path(temporary).glob("mct-kernels-*/*/*.nbi"))) == 1


def test_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    source = "from mct_engine.compiled import kernel\n@kernel\ndef double(x): return 2 * x\n"
    (tmp_path / "installed.py").write_text(source)
    code = """
import glob, os, time
from installed import double
from mct_engine.compiled import NotCached, cached_kernels_only
try:
    with cached_kernels_only():
        double(4)
except NotCached:
    open(f"{os.getpid()}.missed", "w").close()
    while len(glob.glob("*.missed")) < 2:
        time.sleep(0.001)
    print(double(4), len(double.stats.cache_hits))
"""
    with ThreadPoolExecutor() as threads:
        assert sorted(threads.map(run, [code] * 2, [tmp_path] * 2)) == ["8 0", "8 1"]


def test_warming_up_leaves_nothing_to_compile():
    code = "from tests.engine.every_fit import late_signatures; print(late_signatures())"
    assert run(code, Path(__file__).parents[2]) == "[]"
