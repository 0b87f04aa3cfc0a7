"""The `mct` command. Each command imports its heavy libraries itself, so `--help` is quick."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from mct_app.cli import clustering, comparing, service
from mct_app.cli.messages import say
from mct_app.errors import SetupError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (clustering.fit, clustering.predict, comparing.compare):
    app.command(rich_help_panel="With no server")(command)
for command in (service.serve, service.worker, service.backup, service.migrate):
    app.command(rich_help_panel="The service")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mct {version('mct')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Cluster groups of observations: patients by their cells, documents by their words."""


def main() -> None:
    """Run the command. An error that the user can mend is one line on stderr."""
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="mct", standalone_mode=False))
    except typer.TyperException as error:
        say(f"error: {error.format_message()}")
        sys.exit(error.exit_code)
    except SetupError as error:
        say(f"error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
    sys.exit(1)
