"""Data sets: groups of observations stored on the server."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, Unpack

from pydantic import BaseModel, Field

from mct_client._http import Resource, Session, idempotency_header, route
from mct_client._options import ReadOptions
from mct_client._uploads import Data, upload


class ChannelRead(BaseModel):
    """What became of one channel of the FCS files."""

    column: str
    channel: str
    marker: str | None
    decades: float
    gain: float
    compensated: bool
    cofactor: float
    left_out: str | None


class ReadAs(BaseModel):
    """How a file was read."""

    format: str
    compression: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    layer: str | None = None
    channels: list[ChannelRead] | None = None
    columns: dict[str, str] = {}
    groups_columns: dict[str, str] | None = None
    notes: list[str] = []


class Preview(BaseModel):
    """How a file would be read. `problem` says why it cannot become a data set as it is."""

    read_as: ReadAs
    columns: list[str]
    rows: list[list[str | None]]
    kind: Literal["points", "tokens"] | None = None
    n_groups: int | None = None
    n_observations: int | None = None
    categories: list[str] = []
    blanks: dict[str, int] = {}
    warnings: list[str] = []
    problem: dict[str, Any] | None = None


class Dataset(Resource):
    """A stored data set. `read_as` and `warnings` say how its file was understood."""

    id: str
    name: str | None = None
    kind: Literal["points", "tokens"]
    n_groups: int
    n_observations: int
    features: list[str] | None = None
    vocabulary_size: int | None = None
    has_labels: bool
    context_columns: list[str]
    read_as: ReadAs
    warnings: list[str]
    created_at: datetime
    categories: list[str] = Field(default=[])
    blanks: dict[str, int] = Field(default={})
    annotation_columns: list[str] = Field(default=[])
    options: dict[str, Any] | None = None

    def delete(self) -> None:
        """Delete it. The server refuses while fits use it."""
        self._session.send("DELETE", route("datasets", self.id))


def dataset_id(dataset: Dataset | str) -> str:
    if not isinstance(dataset, Dataset | str):
        raise TypeError(
            f"Expected a Dataset or its id, not a {type(dataset).__name__}. "
            "Upload the data first, with client.datasets.create."
        )
    return dataset if isinstance(dataset, str) else dataset.id


class Datasets:
    """`client.datasets`."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def create(
        self,
        data: Data,
        *,
        groups: Data | None = None,
        name: str | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[ReadOptions],
    ) -> Dataset:
        """Upload a path, a file's bytes, a pandas or Polars frame, or a list or dict of groups.

        `groups` is a table with one row a group: `group`, then `label` and any context columns.
        Calls with the same `idempotency_key` make one data set between them.
        """
        with upload(data, groups, {"name": name, **options}) as parts:
            headers = idempotency_header(idempotency_key)
            answer = self._session.json("POST", "/datasets", headers=headers, **parts)
        return Dataset._bound(self._session, answer)

    def preview(
        self, data: Data, *, groups: Data | None = None, **options: Unpack[ReadOptions]
    ) -> Preview:
        """How `create` would read the data. Stores nothing."""
        with upload(data, groups, options) as parts:
            return Preview.model_validate(self._session.json("POST", "/datasets/preview", **parts))

    def get(self, id: str) -> Dataset:
        return Dataset._bound(self._session, self._session.json("GET", route("datasets", id)))

    def list(self) -> Iterator[Dataset]:
        """Every data set, newest first."""
        return (Dataset._bound(self._session, item) for item in self._session.items("/datasets"))
