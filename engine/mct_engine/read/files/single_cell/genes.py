"""Thousands of genes to a few principal components, with the matrix kept sparse throughout."""

import base64
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.files.single_cell.cells import Cells, Matrix
from mct_engine.read.files.single_cell.export import MOST_DENSE_COLUMNS
from mct_engine.read.state import Projection, ReadState

COUNTS_A_CELL = 10_000
# Panels of antibodies and tables of measurements are narrower than this.
_FEWEST_GENES = 200
_GENES, _COMPONENTS, _CELLS_TO_LEARN_FROM = 2000, 30, 30_000
_VALUES_IN_BLOCK = 2**21
# No logarithm of a count is this large.
_LARGEST_LOGARITHM = 30


def holds_counts(matrix: Matrix) -> bool:
    """Whether the values are whole, or else estimated or scaled counts: large, and mostly zero."""
    is_whole, largest, filled = True, 0.0, 0
    for block in _blocks(matrix):
        if (block.data < 0).any():
            return False
        is_whole = is_whole and bool((block.data == np.rint(block.data)).all())
        largest, filled = max(largest, float(block.data.max(initial=0))), filled + int(block.nnz)
    return is_whole or (largest > _LARGEST_LOGARITHM and 2 * filled < int(math.prod(matrix.shape)))


def needs_reducing(cells: Cells) -> bool:
    """Wide measurements stay as they are, for results in their own terms. Genes do not."""
    rows, width = cells.matrix.shape
    if width > MOST_DENSE_COLUMNS:
        return True
    if cells.is_embedding or width <= _FEWEST_GENES:
        return False
    filled = sum(block.nnz for block in _blocks(cells.matrix))
    return 2 * filled < rows * width or holds_counts(cells.matrix)


def learn_projection(cells: Cells, normalised: bool) -> Projection:
    """The principal components of the most variable genes, in evenly spaced cells."""
    from sklearn.decomposition import PCA

    _check_finite(cells)
    some = cells.matrix[:: -(-cells.matrix.shape[0] // _CELLS_TO_LEARN_FROM)]
    genes = _variable_genes(some, normalised)
    count = min(_COMPONENTS, some.shape[0] - 1, len(genes) - 1)
    if count < 1:
        raise ReadError(
            f"Hardly any gene of {quote(cells.path)} varies between cells. Choose another `layer`.",
            option="layer",
        )
    values = sparse.vstack([block[:, genes] for block in _levels(some, normalised)], format="csr")
    pca = PCA(count, svd_solver="arpack", random_state=0).fit(values)
    axes = pca.components_[pca.explained_variance_ > 1e-9 * pca.explained_variance_[0]]
    # Rounded before any cell is projected, so that new cells get exactly the same.
    loadings = np.ascontiguousarray(axes.T, "<f2")
    return Projection(
        genes=[cells.names[at] for at in genes],
        loadings=base64.b64encode(loadings.tobytes()).decode(),
        centre=(pca.mean_ @ loadings.astype(float)).tolist(),
    )


def project(
    cells: Cells, projection: Projection, normalised: bool, state: ReadState
) -> NDArray[np.float32]:
    """Each cell's components. Genes are matched by name, and one that is absent counts as zero."""
    _check_finite(cells)
    places = {name: at for at, name in enumerate(cells.names)}
    found = [at for at, gene in enumerate(projection.genes) if gene in places]
    if absent := [gene for gene in projection.genes if gene not in places]:
        lacks = f"{len(absent)} of the fit's {len(projection.genes)} genes ({listing(absent, 5)})"
        if len(absent) > len(found):
            raise ReadError(
                f"The AnnData lacks {lacks}; it has {listing(cells.names, 5)}. "
                "Give it the same `var_names` as the fitted data had."
            )
        state.warn(f"The AnnData lacks {lacks}. They count as zero.")
    columns = [places[projection.genes[at]] for at in found]
    loadings = loadings_of(projection)[found]
    blocks = (block[:, columns] @ loadings for block in _levels(cells.matrix, normalised))
    return np.concatenate([(block - projection.centre).astype(np.float32) for block in blocks])


def loadings_of(projection: Projection) -> NDArray[np.float64]:
    """Of shape (genes, components)."""
    stored = np.frombuffer(base64.b64decode(projection.loadings), "<f2")
    return stored.reshape(len(projection.genes), -1).astype(float)


def levels_of(cells: Cells, genes: Sequence[int], normalised: bool) -> NDArray[np.float32]:
    """A few genes' own levels, as a dense matrix."""
    blocks = _levels(cells.matrix, normalised)
    return np.concatenate([block[:, genes].astype(np.float32).toarray() for block in blocks])


def _blocks(matrix: Matrix) -> Iterator[sparse.csr_array]:
    """Copies of a few rows at a time, so that the user's matrix is never changed."""
    rows = matrix.shape[0]
    step = max(1, _VALUES_IN_BLOCK * rows // max(1, matrix.size))
    for start in range(0, rows, step):
        block = sparse.csr_array(matrix[start : start + step].astype(float))
        block.sum_duplicates()
        block.eliminate_zeros()
        yield block


def _levels(matrix: Matrix, normalised: bool) -> Iterator[sparse.csr_array]:
    """If `normalised`, log(1 + 10,000 x / the cell's total), which leaves zeros as they are."""
    for block in _blocks(matrix):
        if normalised:
            totals = np.repeat(block.sum(axis=1), np.diff(block.indptr))
            block.data = np.log1p(COUNTS_A_CELL * block.data / totals)
        yield block


def _variable_genes(matrix: Matrix, normalised: bool) -> NDArray[np.int64]:
    """The genes whose variance is furthest above the median of genes with a similar mean."""
    sums, squares = np.zeros((2, matrix.shape[1]))
    for block in _levels(matrix, normalised):
        sums += np.bincount(block.indices, block.data, len(sums))
        squares += np.bincount(block.indices, block.data**2, len(sums))
    means, squares = sums / matrix.shape[0], squares / matrix.shape[0]
    variances = squares - means**2
    genes = np.flatnonzero(variances > 1e-9 * squares)
    if len(genes) <= _GENES:
        return genes
    bins = np.array_split(genes[np.argsort(means[genes], kind="stable")], 50)
    trend = [[np.median(values[part]) for part in bins] for values in (means, variances)]
    excess = variances[genes] - np.interp(means[genes], trend[0], trend[1])
    return np.sort(genes[np.argsort(-excess, kind="stable")[:_GENES]])


def _check_finite(cells: Cells) -> None:
    done = 0
    for block in _blocks(cells.matrix):
        for at in np.flatnonzero(~(np.abs(block.data) < 1e30))[:1]:
            row = done + block.indptr.searchsorted(at, side="right")
            raise ReadError(
                f"Cell {row}, gene {quote(cells.names[block.indices[at]])} of {quote(cells.path)}: "
                f"{block.data[at]:g} is no level of a gene. Correct it, or choose another `layer`.",
                option="layer",
            )
        done += block.shape[0]
