"""Tokens, words and wide counts, gathered into one sparse matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mct_engine.groups import TokenGroups
from mct_engine.read.columns import names
from mct_engine.read.columns.numerals import Floats
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.pack import words
from mct_engine.read.pack.codebook import Codes
from mct_engine.read.pack.points import joined, refuse_empty
from mct_engine.read.pack.rows import RowReader, Rows
from mct_engine.read.pack.summaries import MOST_COLUMNS
from mct_engine.read.state import ReadState
from mct_engine.read.table import trimmed


def read_tokens(
    reader: RowReader, roles: Roles, state: ReadState
) -> tuple[TokenGroups, NDArray[np.int64]]:
    """The groups, and the reader's code for each."""
    roles.report(state)
    owners, tokens, counts, observations, seen = [], [], [], [], []
    for rows in reader:
        at, own_tokens, own_counts = _entries(rows, reader, roles)
        owners.append(rows.groups[at])
        tokens.append(own_tokens)
        counts.append(own_counts)
        if rows.observations is not None:
            observations.append(rows.observations[at])
        seen.append(np.flatnonzero(np.bincount(rows.groups)))
    owner, token, count = joined(owners), joined(tokens), joined(counts)
    observation = joined(observations) if observations else None
    sizes = np.bincount(np.concatenate(seen), minlength=len(reader.groups))
    kept: Any = slice(None)
    if roles.shape == "wide":
        # The commonest tokens speak for the rest.
        matrix = sparse.csc_array((count, (owner, token)), (len(sizes), len(roles.features)))
        common = np.argsort(-np.diff(matrix.indptr), kind="stable")[:MOST_COLUMNS]
        codes = np.flatnonzero(sizes).astype(np.int32)
        sizes[codes[reader.summaries(matrix[:, common].toarray()[codes], codes)]] = 0
        kept = kept if sizes.all() else sizes[owner] > 0
    elif "count" in roles.single and len(found := reader.summaries(count[:, None], owner)):
        kept = np.delete(np.arange(len(owner)), found)
        sizes = np.bincount(owner[kept], minlength=len(sizes))
    present = reader.present(sizes)
    position = np.zeros(len(reader.groups), np.int32)
    position[present] = np.arange(len(present))
    groups = pack_tokens(
        [reader.groups.names[code] for code in present.tolist()],
        position[owner[kept]],
        token[kept],
        count[kept],
        None if observation is None else observation[kept],
        list(roles.features) if roles.shape == "wide" else reader.tokens.names,
    )
    del owner, token, count
    if roles.shape == "wide":
        groups = _without_total(groups, state)
    groups, filled = finish_tokens(groups, state, is_text=roles.shape == "text")
    return groups, present[filled]


def _entries(
    rows: Rows, reader: RowReader, roles: Roles
) -> tuple[NDArray[np.int64] | slice, Codes, Floats]:
    """The row, the token and the count of each entry of a batch."""
    if roles.shape == "wide":
        tokens, at = np.nonzero(rows.numbers)
        return at, tokens.astype(np.int32), rows.numbers[tokens, at].astype(float)
    if rows.tokens is not None:
        counts = (
            rows.numbers[0].astype(float, copy=False)
            if len(rows.numbers)
            else np.ones(len(rows.kept))
        )
        return slice(None), rows.tokens, counts
    texts = trimmed(rows.batch.columns[roles.single["text"]].take(rows.kept))
    found = words.count_words(texts, reader.tokens)
    return found.row, found.col, found.data


def pack_tokens(
    ids: list[str],
    owners: NDArray[np.integer],
    tokens: NDArray[np.integer],
    counts: Floats,
    observations: NDArray[np.integer] | None,
    vocabulary: list[str],
) -> TokenGroups:
    """Sum the entries into one row a group, or one for each observation of a group."""
    rows, offsets = owners, np.arange(len(ids) + 1)
    if observations is not None:
        used = counts > 0
        owners, tokens, counts = owners[used], tokens[used], counts[used]
        keys, rows = np.unique(
            owners.astype(np.int64) << 32 | observations[used], return_inverse=True
        )
        offsets = np.searchsorted(keys >> 32, offsets)
    matrix = sparse.csr_array((counts, (rows, tokens)), shape=(offsets[-1], len(vocabulary)))
    matrix.eliminate_zeros()
    return TokenGroups(ids, offsets.astype(np.int64), matrix, vocabulary, observations is not None)


def finish_tokens(
    groups: TokenGroups, state: ReadState, *, is_text: bool
) -> tuple[TokenGroups, NDArray[np.int64]]:
    """The groups without empty ones and unused tokens, and the positions that were kept."""
    filled = np.diff(groups.counts.indptr[groups.offsets]) > 0
    kept = filled.nonzero()[0]
    if len(kept) < len(filled):
        refuse_empty(groups.ids, filled, "no words" if is_text else "no tokens", state)
        groups = groups.take(kept)
    with np.errstate(over="ignore"):
        if not np.isfinite(groups.counts.data.sum()):
            raise ReadError("The counts are too large to add up. Scale them down.")
    wanted = np.bincount(groups.counts.indices, minlength=groups.counts.shape[1]) > 0
    if is_text:
        wanted &= words.telling_words(groups, state)
    return (groups if wanted.all() else _keep_tokens(groups, wanted)), kept


def _keep_tokens(groups: TokenGroups, wanted: NDArray[np.bool_]) -> TokenGroups:
    counts, offsets = groups.counts[:, np.flatnonzero(wanted)], groups.offsets
    if groups.multi_token:
        rows = np.flatnonzero(np.diff(counts.indptr))
        counts, offsets = counts[rows], np.searchsorted(rows, offsets)
    vocabulary = [t for t, keep in zip(groups.vocabulary or (), wanted, strict=True) if keep]
    return replace(groups, counts=counts, offsets=offsets, vocabulary=vocabulary)


def _without_total(groups: TokenGroups, state: ReadState) -> TokenGroups:
    """A wide table may have a column of each row's sum."""
    vocabulary, counts = groups.vocabulary or (), groups.counts
    at = int(counts.sum(axis=0).argmax())
    column = counts[:, [at]].toarray()[:, 0]
    is_telling = len(np.unique(column)) > 3 or names.is_summary(vocabulary[at])
    if len(vocabulary) > 2 and is_telling and np.allclose(2 * column, counts.sum(axis=1)):
        state.warn(f"Left out the column {quote(vocabulary[at])}: it is the sum of the others.")
        state.read_as["columns"][vocabulary[at]] = "ignored"
        return _keep_tokens(groups, np.arange(len(vocabulary)) != at)
    return groups
