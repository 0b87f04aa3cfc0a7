"""What one read is given, and what it has to tell the user."""

import base64
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, model_validator

from mct_engine.read.options import ReadLimits, ReadOptions
from mct_engine.read.results import ChannelRead

Kind = Literal["points", "tokens"]
ContextType = Literal["numeric", "categorical"]


class FcsRecipe(BaseModel):
    compensate: bool
    features: list[ChannelRead]


class Projection(BaseModel):
    """Genes to components: levels @ loadings - centre."""

    genes: list[str]
    # Shape (genes, components), as little-endian 16-bit floats in base64.
    loadings: str
    centre: list[float]

    @model_validator(mode="after")
    def _fits_together(self) -> "Projection":
        if not 0 < len(base64.b64decode(self.loadings)) == 2 * len(self.genes) * len(self.centre):
            raise ValueError("the loadings do not fit the genes")
        return self


class AnnDataRecipe(BaseModel):
    layer: str
    # A digest of the loadings behind an embedding.
    axes: str | None = None
    normalised: bool = False
    projection: Projection | None = None


class Recipe(BaseModel):
    """How a fitted data set was read. It is stored in model files, so fields only get added."""

    version: int = 1
    kind: Kind | None = None
    features: list[str] | None = None
    # False where the file had no feature names, so that new files match by position.
    named: bool = True
    categories: list[str] = []
    # Features and categories in the order of their columns, for points that name neither.
    order: list[str] = []
    na_is_a_level: list[str] = []
    # The features that new groups may lack.
    had_blanks: list[str] = []
    missing_values: list[str] = []
    # Each column of vectors, with their length, and each column's unit.
    vectors: dict[str, int] = {}
    units: dict[str, str] = {}
    # Role -> column, for group, weight, token, count, observation, text and batch.
    columns: dict[str, str] = {}
    ignored: list[str] = []
    wide_counts: bool = False
    group_by_file: bool = False
    context: dict[str, ContextType] | None = {}
    common_words: list[str] = []
    decimal: Literal["point", "comma"] | None = None
    # For a model whose groups never passed the reader: its tokens are as Python spells them.
    verbatim: bool = False
    fcs: FcsRecipe | None = None
    anndata: AnnDataRecipe | None = None


@dataclass
class ReadState:
    options: ReadOptions
    limits: ReadLimits
    # The recipe to follow, when reading for prediction.
    fitted: Recipe | None = None
    # The fields of this read's own `Recipe`, and of its `ReadAs`.
    recipe: dict[str, Any] = field(default_factory=dict)
    read_as: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    blanks: dict[str, int] = field(default_factory=dict)
    # False where nobody would see the warning that rows were left out.
    finds_summaries: bool = True
    not_counts: str | None = None
    # The name of an archive's only file, as the id of a group.
    only_file: str | None = None
    # The code page for text that is not UTF-8, where another file of the request has told it.
    code_page: str | None = None
    # Whether the groups table was known only by what it holds. Then it must not steer the fit.
    found_sample_sheet: bool = False

    @cached_property
    def missing(self) -> frozenset[str]:
        """The user's own ways to write a blank, in lower case, and -999.0 as -999."""
        given = [
            *(self.options.missing_values or ()),
            *(self.fitted.missing_values if self.fitted else ()),
        ]
        values = {part.strip().lower() for entry in given for part in entry.split(",")}
        return frozenset(values | {value.removesuffix(".0") for value in values})

    @property
    def verbatim(self) -> bool:
        return self.fitted is not None and self.fitted.verbatim

    @property
    def version(self) -> int:
        """The rules to read by: a fit's own for its predictions, so that they never change."""
        return self.fitted.version if self.fitted else 2

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
