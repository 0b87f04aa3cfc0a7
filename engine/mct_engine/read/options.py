"""What a user may say about a file, and how much of it may be read."""

import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


class ReadOptions(BaseModel):
    """How to read a file. Whatever is left out is found from the file itself."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    group_column: str | None = Field(None, description="The column that names each row's group.")
    token_column: str | None = Field(None, description="The column that holds one token a row.")
    count_column: str | None = Field(None, description="The column that counts each row's token.")
    weight_column: str | None = Field(None, description="The column that weighs each point.")
    observation_column: str | None = Field(
        None, description="Token rows that share this column form one observation (a sentence)."
    )
    label_column: str | None = Field(
        None, description="The column of known labels. Labels only score a finished fit."
    )
    text_column: str | None = Field(None, description="A column of raw text to split into tokens.")
    columns: list[str] | None = Field(
        None,
        description="The features and categories, comma-separated. "
        "Default: every column of numbers or of repeating text.",
    )
    category_columns: list[str] | None = Field(
        None, description="Columns to use as categories, such as postal codes, comma-separated."
    )
    missing_values: list[str] | None = Field(
        None, description="Values that mean a blank, such as -999, comma-separated."
    )
    context_columns: list[str] | None = Field(
        None,
        description="Columns that describe a whole group, comma-separated. "
        "Default: the other columns of the groups table.",
    )
    annotation_columns: list[str] | None = Field(
        None,
        description="Columns with one value a group, to test against the clusters, "
        "comma-separated. They do not steer the fit.",
    )
    batch_column: str | None = Field(
        None, description="A column with one value a group, whose effect the fit removes."
    )
    ignore_columns: list[str] | None = Field(
        None, description="Columns to leave out, comma-separated."
    )
    wide_counts: bool = Field(
        False, description="Each row is a group, and each numeric column counts one token."
    )
    keep_all_words: bool = Field(
        False, description="Keep the very common and very rare words of a text column."
    )
    drop_invalid_rows: bool = Field(
        False, description="Drop rows with a blank or invalid number, or without their group."
    )
    separator: str | None = Field(
        None,
        description="The field separator: one character, or comma, semicolon, tab, pipe, space.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark: with point 1,234 is 1234; with comma it is 1.234."
    )
    encoding: str | None = Field(None, description="The text encoding, such as utf-8 or cp1250.")
    header_row: int | None = Field(
        None, ge=0, le=10_000, description="The row of column names, from 1; 0 if there is none."
    )
    sheet: str | None = Field(None, description="The name of the workbook's sheet to read.")
    compensate: bool | None = Field(
        None, description="FCS: whether to apply each file's spillover matrix. Default: true."
    )
    cofactor: float | str | None = Field(
        None,
        description="FCS: c in asinh(x / c), as one number or as CD3:150,CD4:500; 0 for none. "
        "Default: 5 for mass cytometry and 150 for fluorescence.",
    )
    layer: str | None = Field(
        None, description="AnnData: X, a layer or an obsm key. Default: X_pca, or else X."
    )

    @field_validator("*", mode="before")
    @classmethod
    def _blank_is_unset(cls, value: Any) -> Any:
        return None if isinstance(value, str | list) and value in ("", [], [""]) else value

    @field_validator(
        "columns",
        "category_columns",
        "missing_values",
        "context_columns",
        "annotation_columns",
        "ignore_columns",
        mode="before",
    )
    @classmethod
    def _listed(cls, value: Any) -> Any:
        # Commas are split later, against the header: a column's name may hold one.
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return [str(item) if isinstance(item, Real) else item for item in value] or None
        return [str(value)] if isinstance(value, str | Real) and value != "" else value

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_validator("cofactor", mode="before")
    @classmethod
    def _cofactors(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            value = ",".join(f"{name}:{cofactor}" for name, cofactor in value.items())
        split_cofactors(value)
        return value

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = _SEPARATORS.get(value.lower(), value)
        if len(value) != 1 or value not in string.punctuation.replace('"', " \t"):
            raise ValueError("give one punctuation mark, or comma, semicolon, tab, pipe or space")
        return value


def split_cofactors(given: float | str | None) -> tuple[float | None, dict[str, float]]:
    """The cofactor for all channels, if there is one, and those for single ones by name."""
    found = {}
    for entry in () if given is None else filter(str.strip, str(given).split(",")):
        name, _, number = entry.rpartition(":")
        try:
            cofactor = float(number)
        except ValueError:
            cofactor = -1
        if not (cofactor == 0 or 1e-9 <= cofactor <= 1e9):
            raise ValueError("give a number from 0 to 1e9, or several as in CD3:150,CD4:500")
        found[name.strip()] = cofactor
    return found.pop("", None), found


@dataclass(frozen=True)
class ReadLimits:
    """Sizes past which a file is refused. Each is the setting MCT_<NAME>."""

    max_upload_bytes: int = 2 * 2**30
    max_expanded_bytes: int | None = None  # None: as much as may be uploaded
    max_nesting: int = 32
    max_columns: int = 100_000
    max_groups: int = 5_000_000

    @property
    def expanded_bytes(self) -> int:
        return self.max_expanded_bytes or self.max_upload_bytes


# For a caller's own data, in the caller's own process.
NO_LIMITS = ReadLimits(max_upload_bytes=2**44, max_columns=2**31, max_groups=2**31)
