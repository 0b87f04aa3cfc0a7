"""Local mixtures of dense points, for any family of them."""

from collections.abc import Iterator

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, owners_of, sizes_of
from mct_engine.compiled import kernel
from mct_engine.families import PointFamily
from mct_engine.local.mixtures import Embedding, LocalMixtures
from mct_engine.local.observations import LocalPlan, Observations
from mct_engine.rows import DenseRows

_CHUNK_VALUES = 1 << 17  # Statistics are made a cache-sized chunk at a time, never all at once.


class PointObservations(Observations):
    def __init__(
        self,
        family: PointFamily,
        points: Floats,
        weights: Floats,
        offsets: Ints,
        limits: Ints,
        observed: Floats | float = 1.0,
    ) -> None:
        """`observed` is the share of each group's values that were not filled in."""
        super().__init__(family.positions(points), weights, offsets, limits)
        self.family, self.points = family, points
        # Weights above 1 are read as repeats; smaller ones only say how rows compare.
        self.sizes = np.maximum(self.sizes, sizes_of(offsets)) * observed

    def _chunks(self) -> Iterator[tuple[Ints, Floats]]:
        step = max(1, _CHUNK_VALUES // self.family.width)
        for start in range(0, len(self.points), step):
            rows = self.order[start : start + step]
            yield rows, self.family.statistics(self.points.take(rows, axis=0).astype(float))

    def _add_up(self, first: Ints, shares: Floats) -> Floats:
        totals = np.zeros((self.local_offsets[-1], self.family.width))
        for rows, statistics in self._chunks():
            _accumulate(statistics, first[rows], shares[rows], totals)
        return totals

    def first_plan(self) -> LocalPlan:
        components = self.local_offsets[self.owners] + self.parts
        totals = self._add_up(components, self.weights.reshape(-1, 1))
        mass = np.bincount(components[self.order], self.weights[self.order])
        return LocalPlan(mass, totals, np.zeros(len(self.keys)))

    def totals(self, shares: Floats) -> Floats:
        return self._add_up(self.local_offsets[self.owners], shares)

    def log_densities(self, mixtures: LocalMixtures) -> Floats:
        assert mixtures.natural
        natural, constants = mixtures.natural.rows.values, mixtures.natural.constants
        scores = np.full((len(self.points), self.widest), -np.inf)
        for rows, statistics in self._chunks():
            _score(statistics, rows, self.owners, self.local_offsets, natural, constants, scores)
        return scores

    def grains(self, most: int) -> tuple[LocalMixtures, Floats]:
        """Single points, drawn by weight at even steps of the order that their content sets."""
        counts = np.minimum(sizes_of(self.offsets), most)
        offsets = offsets_of(counts)
        owners = owners_of(offsets)
        steps = owners + (np.arange(len(owners)) - offsets[owners] + 0.5) / counts[owners]
        rows = self.order[np.searchsorted(np.cumsum(self.weights[self.order]), steps)]
        moments = DenseRows(self.family.statistics(self.points[rows].astype(float)))
        embedding = Embedding(moments, np.zeros(len(rows)))
        return LocalMixtures(offsets, 1 / counts[owners], embedding, None), counts.astype(float)

    def shared_log_densities(self, moments: Floats) -> Floats:
        """Under components that all groups share, shape (rows, components)."""
        natural, log_partition = self.family.natural(moments)
        scores = np.empty((len(self.points), len(moments)))
        for rows, statistics in self._chunks():
            scores[rows] = statistics @ natural.T - log_partition
        return scores

    def mixtures(
        self, plan: LocalPlan, natural: bool, pull: tuple[Floats, Floats] | None = None
    ) -> LocalMixtures:
        totals, mass = plan.totals, plan.mass
        if pull is not None:
            totals, mass = totals + pull[0].T @ pull[1], mass + pull[0].sum(axis=0)
        moments = totals / mass[:, None]
        rows = DenseRows(moments)
        if not natural:
            embedding = Embedding(rows, self._negentropy(moments))
            return LocalMixtures(self.local_offsets, plan.mass, embedding, None)
        parameters, log_partition = self.family.natural(moments)
        negentropy = np.einsum("np,np->n", moments, parameters) - log_partition
        dual = Embedding(DenseRows(np.ascontiguousarray(parameters)), log_partition)
        return LocalMixtures(self.local_offsets, plan.mass, Embedding(rows, negentropy), dual)

    def _negentropy(self, moments: Floats) -> Floats:
        step = max(32, _CHUNK_VALUES // self.family.width)
        starts = range(0, len(moments), step)
        return np.concatenate([self.family.negentropy(moments[i : i + step]) for i in starts])

    def fit_costs(self, plan: LocalPlan, mixtures: LocalMixtures) -> Floats:
        assert mixtures.natural
        matched = np.einsum("np,np->n", plan.totals, mixtures.natural.rows.values)
        return plan.mass * mixtures.natural.constants - matched

    def spread(self, keep: Mask) -> Mask:
        return keep[:, None]


@kernel
def _accumulate(statistics: Floats, first: Ints, shares: Floats, totals: Floats) -> None:
    for i in range(len(statistics)):
        row = statistics[i]
        for k in range(shares.shape[1]):
            share = shares[i, k]
            if share > 0.0:
                total = totals[first[i] + k]
                for p in range(len(row)):
                    total[p] += share * row[p]


@kernel
def _score(
    statistics: Floats,
    rows: Ints,
    owners: Ints,
    local_offsets: Ints,
    natural: Floats,
    log_partition: Floats,
    scores: Floats,
) -> None:
    for at in range(len(rows)):
        i = rows[at]
        first, row = local_offsets[owners[i]], statistics[at]
        for k in range(local_offsets[owners[i] + 1] - first):
            parameters, total = natural[first + k], 0.0
            for p in range(len(row)):
                total += row[p] * parameters[p]
            scores[i, k] = total - log_partition[first + k]
