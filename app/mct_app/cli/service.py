"""Commands that run the service or look after its database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from mct_app.cli.messages import UsageError, say

if TYPE_CHECKING:
    from mct_app.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where the SQLite database lives, unless MCT_DATABASE_URL names another.",
        show_default="mct-data",
    ),
]


def load_settings(**flags: Any) -> "Settings":
    """The settings, from the flags that were given and then from the environment."""
    from mct_app.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        # The value is left out: it may be a key or hold a password.
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            raise UsageError(message) from None
        name = str(problem["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else f"MCT_{name.upper()}"
        raise UsageError(f"{source}: {message}") from None


def serve(
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Address to listen on.", show_default="127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Port to listen on.", show_default="8000")
    ] = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Fits to run at once; 0 serves the API alone.", show_default="1"
        ),
    ] = None,
    demo: Annotated[
        bool | None,
        typer.Option("--demo", metavar="", help="Add example data sets and fits, once."),
    ] = None,
    allow_open: Annotated[
        bool | None,
        typer.Option(
            "--allow-open", metavar="", help="Listen beyond loopback even without MCT_API_KEYS."
        ),
    ] = None,
) -> None:
    """Serve the API and the web page, with workers that run the fits.

    Every flag is also an environment variable: --data-dir is MCT_DATA_DIR, and so on.
    """
    settings = load_settings(
        host=host, port=port, data_dir=data_dir, workers=workers, demo=demo, allow_open=allow_open
    )
    from mct_app import server

    server.serve(settings)


def worker(data_dir: DataDir = None) -> None:
    """Run a worker alone, on the same database as a server."""
    settings = load_settings(data_dir=data_dir)
    from mct_app.worker import run_worker

    run_worker(settings)


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write.")],
    data_dir: DataDir = None,
) -> None:
    """Copy the SQLite database consistently, while the service runs."""
    settings = load_settings(data_dir=data_dir)
    from mct_app.database.backup import backup as copy_database

    copy_database(settings, file)
    say(f"Wrote {file}.")


def migrate(
    to: Annotated[
        str, typer.Option(metavar="URL", help="An empty database: postgresql://USER@HOST/NAME")
    ],
    data_dir: DataDir = None,
) -> None:
    """Copy a SQLite deployment into PostgreSQL, whole."""
    settings = load_settings(data_dir=data_dir)
    from mct_app.transfer import transfer

    transfer(settings, to)
    say("Copied. Set MCT_DATABASE_URL to the new database and start the service again.")
