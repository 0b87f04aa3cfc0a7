"""What one read is given, and what it has to tell the user."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from mct_engine.read.options import ReadLimits, ReadOptions

Kind = Literal["points", "tokens"]
ContextType = Literal["numeric", "categorical"]


class Recipe(BaseModel):
    """How a fitted data set was read. It is stored in model files, so fields only get added."""

    version: int = 1
    kind: Kind | None = None
    features: list[str] | None = None
    # False where the file had no feature names, so that new files match by position.
    named: bool = True
    # Role -> column, for group, weight, token, count, observation and text.
    columns: dict[str, str] = {}
    ignored: list[str] = []
    wide_counts: bool = False
    group_by_file: bool = False
    context: dict[str, ContextType] | None = {}
    common_words: list[str] = []
    decimal: Literal["point", "comma"] | None = None
    # For a model whose groups never passed the reader: its tokens are as Python spells them.
    verbatim: bool = False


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
    not_counts: str | None = None
    # The name of an archive's only file, as the id of a group.
    only_file: str | None = None
    # The code page for text that is not UTF-8, where another file of the request has told it.
    code_page: str | None = None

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
