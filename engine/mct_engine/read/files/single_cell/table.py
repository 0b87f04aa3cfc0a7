"""AnnData as a table: a row a cell, with the columns of `obs` and then the features."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from mct_engine.read.columns.names import Header, clean_header
from mct_engine.read.errors import ReadError, check_expanded, listing, quote
from mct_engine.read.files.paths import faults_in_file, group_names
from mct_engine.read.files.single_cell import genes, obs
from mct_engine.read.files.single_cell.cells import Cells, Matrix, cells_of_file, cells_of_object
from mct_engine.read.files.sources import File
from mct_engine.read.results import Role
from mct_engine.read.state import AnnDataRecipe, ReadState
from mct_engine.read.table import Batch, Batches, LazyColumns, Table, as_text, plain_column

# Gives the cells with the first of these matrices that exists.
Loader = Callable[[Sequence[str]], Cells]
_CELLS_IN_BATCH = 2**21


def open_object(data: Any, state: ReadState) -> Table:
    state.read_as["format"] = "anndata"
    return AnnDataTable({"1": partial(cells_of_object, data, limits=state.limits)}, state)


def open_h5ad(files: list[File], state: ReadState) -> Table:
    def load(file: File, wanted: Sequence[str]) -> Cells:
        with faults_in_file(file.source):
            return cells_of_file(file.source, wanted, state.limits)

    state.read_as["format"] = "h5ad"
    pairs = zip(group_names(files), files, strict=True)
    return AnnDataTable({name or "1": partial(load, file) for name, file in pairs}, state)


class AnnDataTable(Table):
    stores_numbers = True
    has_summaries = False

    def __init__(self, loaders: dict[str, Loader], state: ReadState) -> None:
        self._state = state
        self._fitted = state.fitted.anndata if state.fitted else None
        parts = self._load(list(loaders.values()))
        cells = parts[0] if len(parts) == 1 else _joined(parts, list(loaders), state)
        self._obs = list(cells.obs.values())
        self.names = clean_header(list(cells.obs))
        sizes = [part.matrix.shape[0] for part in parts]
        files = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        if obs.is_grouped_by_file(self.names, self._obs, files, state):
            self.file_column = len(self.names)
            self.names.append("(file)")
            self._obs.append(pa.DictionaryArray.from_arrays(files, list(loaders)))
            state.recipe["group_by_file"] = True
            state.note("Each file is one group, called by the file's name.")
        self.size = len(files)
        self.categorical = {at for at, c in enumerate(self._obs) if pa.types.is_dictionary(c.type)}
        features, self._matrix = self._features(cells)
        check_expanded(4 * len(files) * len(features), state.limits)
        taken = set(features)
        self.names = [f"obs.{name}" if name in taken else name for name in self.names] + features

    def _load(self, loaders: list[Loader]) -> list[Cells]:
        options = self._state.options
        if asked := options.layer or (self._fitted and self._fitted.layer):
            return [load([asked]) for load in loaders]
        if len(loaders) == 1:  # several files' own embeddings would not share their axes
            cells = loaders[0](["obsm/X_pca", "X"])
            if not (cells.is_embedding and self._asked_genes(cells)):
                return [cells]
        return [load(["X"]) for load in loaders]

    def _asked_genes(self, cells: Cells) -> list[int]:
        """The genes that `columns` names, or that are the fit's features."""
        header, fitted = Header(cells.genes), self._state.fitted
        asked = (fitted.features or []) if fitted else header.split(self._state.options.columns)
        others = {*cells.obs, *(cells.names if cells.is_embedding else ())}
        found = [header.find(name) for name in asked if name not in others]
        return [at for at in found if at is not None]

    def _features(self, cells: Cells) -> tuple[list[str], Matrix]:
        state, fitted = self._state, self._fitted
        is_wide = genes.needs_reducing(cells)
        how = AnnDataRecipe(layer=cells.path, axes=cells.axes if cells.is_embedding else None)
        if fitted:
            _check_like_fit(cells, fitted, state)
            how.normalised, how.projection = fitted.normalised, fitted.projection
        else:
            how.normalised = is_wide and not cells.is_embedding and genes.holds_counts(cells.matrix)
        chosen = [] if how.projection or cells.is_embedding else self._asked_genes(cells)
        if is_wide and not (chosen or state.fitted):
            how.projection = genes.learn_projection(cells, how.normalised)
        state.recipe["anndata"] = how.model_dump()
        state.read_as["layer"] = cells.path
        _describe(how, cells, state)
        if how.projection:
            matrix = genes.project(cells, how.projection, how.normalised, state)
            return [f"PC{at + 1}" for at in range(matrix.shape[1])], matrix
        if chosen and (is_wide or how.normalised):
            check_expanded(4 * cells.matrix.shape[0] * len(chosen), state.limits)
            return [cells.names[at] for at in chosen], genes.levels_of(
                cells, chosen, how.normalised
            )
        return cells.names, cells.matrix

    def own_roles(self, taken: Mapping[int, Role]) -> dict[int, Role]:
        state, first = self._state, len(self._obs)
        rest: Role = "ignored" if state.fitted or state.options.columns else "feature"
        features = {at: rest for at in range(first, len(self.names)) if at not in taken}
        return obs.roles(self.names[:first], self._obs, taken, state) | features

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        step = max(1000, _CELLS_IN_BATCH // self._matrix.shape[1])
        kind = np.float32 if self._matrix.dtype in (np.float16, np.float32) else np.float64
        for start in range(0, self.size, step):
            block = self._matrix[start : start + step].astype(kind, copy=False)
            block = block.toarray() if isinstance(block, sparse.csr_array) else block
            columns = LazyColumns(len(self.names), partial(self._column, start, block))
            yield _CellBatch(columns, range(start + 1, start + 1 + len(block)), block=block)

    def _column(self, start: int, block: np.ndarray, at: int) -> pa.Array:
        if at < len(self._obs):
            return plain_column(self._obs[at].slice(start, len(block)))
        return pa.array(block[:, at - len(self._obs)])


@dataclass(frozen=True, kw_only=True)
class _CellBatch(Batch):
    block: np.ndarray  # the last columns

    def numbers(self, columns: Sequence[int]) -> np.ndarray | None:
        places = np.array(columns, int) - (len(self.columns) - self.block.shape[1])
        return self.block.take(places, axis=1) if (places >= 0).all() else None


def _joined(parts: list[Cells], files: list[str], state: ReadState) -> Cells:
    """Several files' cells, one below the other. A gene that a file lacks is zero there."""
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    places = {name: at for at, name in enumerate(names)}
    blocks = []
    for file, part in zip(files, parts, strict=True):
        if len(part.names) < len(names):
            lacks = sorted(places.keys() - set(part.names))
            differ = f"The files' columns differ: {quote(file)} lacks {listing(lacks, 5)}."
            if len(lacks) > 2 * len(part.names) or not genes.needs_reducing(part):
                raise ReadError(f"{differ} Give all files the same `var_names`.")
            state.note(f"{differ} They count as zero.")
        own, columns = sparse.csr_array(part.matrix), np.array([places[n] for n in part.names])
        shape = own.shape[0], len(names)
        blocks.append(sparse.csr_array((own.data, columns[own.indices], own.indptr), shape=shape))
    check_expanded(sum(8 * block.nnz for block in blocks), state.limits)
    if parts[0].is_embedding and not (parts[0].axes and len({p.axes for p in parts}) == 1):
        state.warn(f"The files compare only if one embedding made their {quote(parts[0].path)}.")
    elif genes.needs_reducing(parts[0]) and len({genes.holds_counts(p.matrix) for p in parts}) > 1:
        raise ReadError(
            "Some of the files hold raw counts, and others do not. Choose a `layer` with the same "
            "in all.",
            option="layer",
        )
    shared = [name for name in parts[0].obs if all(name in part.obs for part in parts)]
    if unshared := sorted({name for part in parts for name in part.obs} - set(shared)):
        state.note(f"Left out the obs columns {listing(unshared)}, which some files lack.")
    table = {name: _stacked([plain_column(part.obs[name]) for part in parts]) for name in shared}
    matrix = sparse.vstack(blocks, format="csr")
    return replace(parts[0], obs=table, matrix=matrix, names=names, genes=names)


def _stacked(columns: list[pa.Array]) -> pa.Array:
    is_mixed = len({column.type for column in columns}) > 1
    return pa.concat_arrays([as_text(column) for column in columns] if is_mixed else columns)


def _check_like_fit(cells: Cells, fitted: AnnDataRecipe, state: ReadState) -> None:
    path = quote(cells.path)
    if cells.is_embedding and fitted.axes and cells.axes and fitted.axes != cells.axes:
        raise ReadError(
            f"{path} comes from another PCA than the fit's, so its axes mean something else. "
            "Project the new cells with the fitted data's PCA, or fit again with `layer=X`."
        )
    if cells.is_embedding and not (fitted.axes and cells.axes):
        state.warn(
            f"{path} is taken to be in the fitted data's embedding. If it was computed apart, its "
            "axes differ and the answers are wrong."
        )
    has_genes = not cells.is_embedding and (fitted.normalised or fitted.projection)
    if has_genes and genes.holds_counts(cells.matrix) != fitted.normalised:
        had, has = ("raw", "no raw") if fitted.normalised else ("no raw", "raw")
        raise ReadError(
            f"The fit was made from {had} counts, but {path} holds {has} counts. Name the matrix "
            "that is like the fit's in `layer`.",
            option="layer",
        )


def _describe(how: AnnDataRecipe, cells: Cells, state: ReadState) -> None:
    state.note(f"The features come from {quote(cells.path)}. See `layer`.")
    if how.normalised:
        state.note(f"The counts were scaled to {genes.COUNTS_A_CELL:,} a cell, then log(1 + x).")
    if how.projection:
        loadings, names = genes.loadings_of(how.projection), how.projection.genes
        leaders = (
            f"PC{number} with {listing(names[at] for at in np.argsort(-axis)[:4])}"
            for number, axis in enumerate(loadings.T[:5], 1)
        )
        state.note(
            f"The features are {loadings.shape[1]} principal components of the {len(names):,} most "
            f"variable genes. They rise most: {'; '.join(leaders)}."
        )
