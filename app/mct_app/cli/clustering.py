"""`mct fit` and `mct predict`: clustering with no server."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mct_app.cli import summary
from mct_app.cli.flags import in_flag_words, with_model_flags
from mct_app.cli.messages import CommandError, UsageError, say
from mct_app.cli.progress import showing_progress
from mct_app.cli.service import load_settings
from mct_app.datasets.shape import DataShape
from mct_app.errors import Refusal
from mct_app.fits.estimator import check_counts, check_fit, make_estimator
from mct_app.fits.schemas import FitFields
from mct_engine.read import ReadError, ReadLimits, ReadOptions, ReadResult, read_groups

if TYPE_CHECKING:
    from mct_engine import MCT

DataFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="CSV, TSV, Excel, Parquet, JSON, JSON Lines, FCS or .h5ad, plain or compressed, or a "
        "folder of them; - reads stdin.",
    ),
]
GroupsTable = Annotated[
    Path | None,
    typer.Option(
        "--groups",
        metavar="FILE",
        help="A table with one row a group: group, then label and any context columns.",
    ),
]
NoEscape = Annotated[
    bool,
    typer.Option(
        "--no-escape",
        metavar="",
        help="Write ids exactly, even those that a spreadsheet would run, like =1+1.",
    ),
]
Quiet = Annotated[
    bool,
    typer.Option("--quiet", "-q", metavar="", help="No progress and no summary; warnings remain."),
]


@with_model_flags
def fit(
    file: DataFile,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the model, a report and each result here."),
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The fit's name.")] = None,
    cluster_name: Annotated[
        list[str] | None,
        typer.Option(metavar="N=NAME", help="A cluster's name, such as 0=commuters. Repeatable."),
    ] = None,
    start_from: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL",
            help="An earlier fit's model or folder. Its clusters keep their numbers and names.",
        ),
    ] = None,
    groups: GroupsTable = None,
    no_escape: NoEscape = False,
    quiet: Quiet = False,
    fields: FitFields,
    options: ReadOptions,
) -> None:
    """Cluster the groups in a file, and print each group's cluster as CSV.

    Example: mct fit cells.csv --clusters 3 --out results
    """
    from mct_app.cli import output
    from mct_app.results import assignment_table
    from mct_engine.runtime import compile_stage, warm_up

    settings, cluster_names = load_settings(), _by_number(cluster_name or [])
    if out is not None:
        output.require_writable(out)
    with _in_users_words(), showing_progress(quiet) as report:
        report("reading", None, f"Reading {file}")
        earlier = start_from and load_model(start_from)
        read = _read(file, groups, options, settings.read_limits)
        _tell_of(read, quiet)
        check_fit(fields, DataShape.of(read), settings.max_fit_memory_bytes)
        report("compiling", None, "Loading the kernels (the first run compiles them)")
        compile_stage(read.groups.kind)
        if fields.timeout_seconds:  # A kernel that compiles during the fit would count toward it.
            warm_up()
        model = make_estimator(fields, n_threads=settings.threads, name=name, start_from=earlier)
        model.fit(
            read.groups,
            annotations=read.annotations,
            progress=lambda at: report(at.stage, at.fraction, at.message),
        )
        warnings = model.warnings_ + _name_clusters(model, cluster_names)
        model.metadata_["reader"] = read.recipe
        if out is not None:
            report("writing", 1, f"Writing to {out}")
            warnings += output.write_folder(out, model, read, title=file.name, escape=not no_escape)
    _warn(warnings)
    output.print_table(assignment_table(model.assignments_, read.labels), escape=not no_escape)
    if not quiet:
        for line in summary.of_fit(model, read.labels):
            say(line)
        if out is not None:
            say(f"Open {out / output.REPORT} to explore them.")


@with_model_flags
def predict(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model from `mct fit --out`, or from the API.")
    ],
    file: DataFile,
    *,
    groups: GroupsTable = None,
    no_escape: NoEscape = False,
    quiet: Quiet = False,
    options: ReadOptions,
) -> None:
    """Assign new groups to a model's clusters, and print the same table.

    The file is read as the fitted one was, with its columns matched by name.
    """
    from mct_app.cli import output
    from mct_app.results import assignment_table
    from mct_engine.read.memory import recipe_for

    settings = load_settings()
    with _in_users_words(), showing_progress(quiet) as report:
        report("reading", None, f"Reading {file}")
        model = load_model(model_file)
        read = _read(file, groups, options, settings.read_limits, recipe_for(model))
        _tell_of(read, quiet)
        check_counts(model.params_["family"], read.not_counts)
        report("assigning", None, "Assigning the groups")
        assignments = model.assign(read.groups)
    _warn(assignments.warnings)
    output.print_table(assignment_table(assignments), escape=not no_escape)


def load_model(path: Path) -> "MCT":
    """From a model file, or from the folder of `--out` that holds one."""
    from mct_app.cli.output import MODEL
    from mct_engine import MCT

    with _in_users_words(), _as_regular_file(path / MODEL if path.is_dir() else path) as file:
        return MCT.load(file)


def _by_number(names: list[str]) -> dict[int, str]:
    from mct_engine.insights.naming import checked_name

    pairs = [text.partition("=") for text in names]
    for text, (number, equals, _) in zip(names, pairs, strict=True):
        if not (equals and number.isdecimal()):
            raise UsageError(f"--cluster-name cannot be {text!r}: write it as 0=commuters.")
    with _in_users_words():
        return {int(number): checked_name(name) or "" for number, _, name in pairs}


def _name_clusters(model: "MCT", names: dict[int, str]) -> list[str]:
    """A number that the fit did not reach is only a warning, which loses no work."""
    found = range(len(model.clusters_))
    model.rename(cluster_names={m: name for m, name in names.items() if m in found})
    return [f"There is no cluster {m} to call {names[m]!r}." for m in names if m not in found]


def _read(
    file: Path,
    groups: Path | None,
    options: ReadOptions,
    limits: ReadLimits,
    recipe: dict[str, Any] | None = None,
) -> ReadResult:
    with ExitStack() as stack:
        source = file if file.is_dir() else stack.enter_context(_as_regular_file(file))
        table = stack.enter_context(_as_regular_file(groups)) if groups else None
        return read_groups(source, options, limits, groups_table=table, recipe=recipe)


@contextmanager
def _as_regular_file(path: Path) -> Iterator[Path]:
    """The file itself, or a copy of what comes down a pipe: readers go over a file twice."""
    from_stdin = str(path) == "-"
    with open(sys.stdin.fileno() if from_stdin else path, "rb", closefd=not from_stdin) as stream:
        if not from_stdin and path.is_file():
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="mct-") as folder:
            copy = Path(folder, "input")
            with copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            yield copy


def _tell_of(read: ReadResult, quiet: bool) -> None:
    if not quiet:
        for line in [summary.of_data(read), *read.read_as.notes]:
            say(in_flag_words(line))
    _warn(read.warnings)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"warning: {in_flag_words(warning)}")


@contextmanager
def _in_users_words() -> Iterator[None]:
    from mct_engine import InvalidInput

    try:
        yield
    except (ReadError, Refusal, InvalidInput, TimeoutError) as error:
        raise CommandError(in_flag_words(str(error))) from None
    except MemoryError:
        raise CommandError(
            "Ran out of memory. Use fewer groups or features, or lower --clusters or --n-global."
        ) from None
