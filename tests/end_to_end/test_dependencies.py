"""pyproject.toml says what the code imports, and the lock file agrees with it."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.examples import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
# Needed although no module of ours imports them.
USED_INDIRECTLY = {
    "fastapi-offline",  # Swagger UI's files
    "plotly",  # plotly.min.js
    "httptools",  # uvicorn's fast parser
    "uvloop",  # and its fast event loop
}
# Two are imported only for a caller who asks for a frame, and the `dask` extra brings the third.
NOT_DECLARED = {"pandas", "polars", "distributed"}


def names(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements}


def imported_distributions():
    modules = set()
    for file in ROOT.glob("*/mct_*/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    foreign = {name for name in modules - sys.stdlib_module_names if not name.startswith("mct_")}
    providers = packages_distributions()
    return {canonicalize_name(providers.get(module, [module])[0]) for module in foreign}


def test_the_dependencies_are_what_the_code_imports():
    required = names(PROJECT["dependencies"])
    optional = names(EXTRAS["postgres"] + EXTRAS["dask"] + EXTRAS["studies"])
    imported = imported_distributions()
    assert imported - required - optional - NOT_DECLARED == set()
    assert required - imported - USED_INDIRECTLY == set()


def test_the_lock_pins_every_dependency_within_its_bounds():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert [pin for pin in pins if pin.url] == []
    for line in PROJECT["dependencies"] + [line for extra in EXTRAS.values() for line in extra]:
        wanted = Requirement(line)
        name = canonicalize_name(wanted.name)
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == name]
        assert versions, f"{name} is not locked: run `make lock`"
        assert all(version in wanted.specifier for version in versions), line
