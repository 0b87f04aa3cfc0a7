"""The one way in which reading fails, and the wording that its messages share."""

from collections.abc import Iterable, Sequence

from mct_app.readers.options import ReadLimits


class ReadError(Exception):
    """A file that cannot be read. `detail` names the cause, the place and the remedy.

    `option` is the read option that settles the matter, and `candidates` its likely values.
    """

    def __init__(
        self,
        detail: str,
        *,
        too_large: bool = False,
        option: str | None = None,
        candidates: Sequence[str] = (),
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.too_large = too_large
        self.option = option
        self.candidates = list(candidates)


def over_limit(what: str, limits: ReadLimits, name: str) -> ReadError:
    """The refusal for the limit `name`. `what` reads on with "than the limit"."""
    unit = " bytes" if name.endswith("bytes") else ""
    return ReadError(
        f"{what} than the limit of {getattr(limits, name)}{unit}. "
        f"Send less, or raise the setting MCT_{name.upper()}.",
        too_large=name != "max_nesting",
    )


def quote(value: object) -> str:
    """A user's value as a message shows it: quoted, printable and short."""
    shown = repr(value)
    return shown if len(shown) <= 80 else f"{shown[:76]}...{shown[-1]}"


def listing(values: Iterable[object], most: int = 10) -> str:
    """The first few values, quoted, and how many more there are."""
    every = list(values)
    shown = ", ".join(quote(value) for value in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"
