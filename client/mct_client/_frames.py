"""Results as data frames. pandas and Polars are imported only when they are asked for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import core_schema

if TYPE_CHECKING:
    import pandas
    import polars

Columns = dict[str, list[Any]]
Item = TypeVar("Item", bound=BaseModel)


class Tabular(ABC):
    """A result that can become a data frame."""

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self._columns())

    def to_polars(self) -> polars.DataFrame:
        import polars

        # Not strict: a column may hold both numbers and text, and then becomes text.
        return polars.DataFrame(self._columns(), strict=False)

    @abstractmethod
    def _columns(self) -> Columns: ...


class Rows(list[Item], Tabular):
    """A list whose items can become the rows of a data frame."""

    def _columns(self) -> Columns:
        """Each field that some item has. One that holds fields itself gives a column for each."""
        rows = [dict(_flat("", item.model_dump(by_alias=True))) for item in self]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name) for row in rows] for name in names}

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        items = core_schema.list_schema(handler.generate_schema(get_args(source)[0]))
        return core_schema.no_info_after_validator_function(cls, items)


def _flat(prefix: str, fields: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(f"{prefix}{name}_", value)
        elif value is not None and not (isinstance(value, list) and _holds_records(value)):
            yield prefix + name, value


def _holds_records(values: list[Any]) -> bool:
    return not values or isinstance(values[0], dict)


def numbered(prefix: str, rows: Sequence[Sequence[Any]]) -> Columns:
    """A matrix as the columns `prefix_0`, `prefix_1`, ..."""
    return {f"{prefix}_{n}": list(column) for n, column in enumerate(zip(*rows, strict=True))}


def labelled(key: str, labels: list[Any], names: Sequence[str], rows: Sequence[Any]) -> Columns:
    """A matrix under users' `names`, after a column of `labels`. No name hides another."""
    columns: Columns = {key: labels}
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        while name in columns:
            name += "_"
        columns[name] = list(column)
    return columns
