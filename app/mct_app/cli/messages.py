"""What the command says to a person. All of it goes to stderr: stdout is for the table."""

import sys

import typer


class CommandError(typer.TyperException):
    """A failure that the user can mend. Exit status 1."""


class UsageError(typer.TyperException):
    """A flag that cannot be used as given. Exit status 2."""

    exit_code = 2


def printable(text: str) -> str:
    """One line, in which a user's group id or token cannot steer the terminal."""
    line = " ".join(text.splitlines())
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in line)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)
