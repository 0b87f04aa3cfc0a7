"""The one way in which reading fails, and the wording that its messages share."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec

from mct_engine.read.options import ReadLimits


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
    value, setting = getattr(limits, name), f"MCT_{name.upper()}"
    if value is None:
        value, setting = limits.expanded_bytes, f"{setting} (unset, it is MCT_MAX_UPLOAD_BYTES)"
    unit = " bytes" if name.endswith("bytes") else ""
    return ReadError(
        f"{what} than the limit of {value}{unit}. Send less, or raise the setting {setting}.",
        too_large=name != "max_nesting",
    )


def check_expanded(size: int, limits: ReadLimits) -> None:
    if size > limits.expanded_bytes:
        raise over_limit("The file expands to more", limits, "max_expanded_bytes")


def check_columns(count: int, limits: ReadLimits) -> None:
    if count > limits.max_columns:
        raise over_limit(f"The file has {count} columns, more", limits, "max_columns")


def check_groups(count: int, limits: ReadLimits) -> None:
    if count > limits.max_groups:
        raise over_limit("The file has more groups", limits, "max_groups")


def lacks_features(missing: Sequence[str], present: Sequence[str]) -> ReadError:
    return ReadError(
        f"The fit needs the feature{'s' * (len(missing) > 1)} {listing(missing)}, but the data "
        f"has only {listing(present, 20)}. Add or rename what is missing."
    )


def require_extra(module: str, files: str) -> None:
    if find_spec(module) is None:
        raise ReadError(
            f"Reading {files} needs {module}, which comes with the extra mct[studies]. Where MCT "
            "runs, install it: `pip install '.[studies]'` in its folder, or "
            f"`pip install {module}`."
        )


def damaged(what: str, cause: object) -> ReadError:
    """The refusal for a file that its format's library cannot open."""
    return ReadError(
        f"The {what} is cut off or damaged ({quote(str(cause))}). Save or copy it again."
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
