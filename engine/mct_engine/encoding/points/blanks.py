"""Filling blanks, so that nothing later can see where they were.

A blank takes the value of a similar row of its own group. Where that row is blank too, it keeps
one from a similar made-up row of the same kind of group. So a group's few values in a column are
never repeated until they look like many, and a column that it lacks is as usual for its kind.
Numbers are moved along the regression on the row's other numbers, which keeps correlations.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, owners_of, sizes_of
from mct_engine.compiled import kernel
from mct_engine.encoding.points.kinds import crowds, find_kinds, tallies
from mct_engine.encoding.points.records import Records
from mct_engine.groups import Packed
from mct_engine.parameters import MAX_FULL_FEATURES
from mct_engine.stored import Stored, require
from mct_engine.vectors import kmeans, squared_distances

DONOR_GROUPS, DONOR_VALUES = 1000, 1 << 18
_CANDIDATES = 10  # Rows among which the most similar is sought.
_ENOUGH = 30  # A kind with fewer values in a column borrows those of the nearest kinds.
_ROUNDS = 3
_PATCH_ROWS, _MOST_PATCHES = 30, 32  # Of the mixture that stands in for a kind's rows.


@dataclass(frozen=True)
class Donors:
    """Made-up rows like the fit's, sorted by kind. Models are shared, so none is a real row."""

    columns: Mask  # Those that had blanks.
    sizes: Ints  # How many slots each category has.
    rows: Floats
    offsets: Ints
    slopes: Floats  # (F, kinds): a group's tallies times these are its log likelihoods.

    @staticmethod
    def fit(sample: Records, columns: Mask, sizes: Ints) -> Donors:
        kinds, slopes, nearness = find_kinds(sample, sizes)
        owners = kinds[sample.owners]
        rows = sample.cells[np.argsort(owners, kind="stable")].astype(np.float32)
        offsets, blank = offsets_of(np.bincount(owners)), np.isnan(rows)
        _deal(rows, blank, offsets, nearness)
        donors = Donors(columns, sizes, rows, offsets, slopes)
        each, every = np.arange(len(nearness)), np.arange(len(rows))
        needy = np.asarray(blank.any(axis=1))
        takers = every[needy], offsets_of(needy)[offsets]
        for round_ in range(_ROUNDS):  # Dealt values take on the dependence of the real ones.
            pool, rows = (rows, ~blank, every, offsets[:-1], offsets[1:]), rows.copy()
            phases = np.full(len(each), round_ / _ROUNDS)
            _borrow(rows, blank, *takers, phases, *pool, each, *donors._geometry)
            donors = replace(donors, rows=rows)
        made_up = [_made_up(kind, sizes) for kind in np.split(rows.astype(float), offsets[1:-1])]
        return replace(donors, rows=np.vstack(made_up))

    @cached_property
    def _geometry(self) -> tuple[Floats, Floats]:
        """Each number's lowest and highest value and its weight in distances; and each kind's
        precision matrix, left empty where solving with it would cost too much."""
        numbers = self.rows[:, : len(self.columns) - len(self.sizes)].astype(float)
        variances, d = numbers.var(axis=0) + 1e-9, numbers.shape[1]
        limits = np.array([numbers.min(axis=0), numbers.max(axis=0), 1 / variances])
        if d > MAX_FULL_FEATURES:
            return limits, np.zeros((len(self.offsets), 0, 0))
        kinds = [kind - kind.mean(axis=0) for kind in np.split(numbers, self.offsets[1:-1])]
        scatters = np.array([kind.T @ kind for kind in kinds])
        prior = 2 * d * scatters.sum(axis=0) / len(numbers)
        covariances = (scatters + prior) / (sizes_of(self.offsets) + 2 * d)[:, None, None]
        return limits, np.linalg.inv(covariances + np.diag(0.005 * variances))

    def fill(self, records: Records, wanted: Mask) -> Floats:
        """The records' cells, with a value in each `wanted` one."""
        kinds = (tallies(records, self.sizes) @ self.slopes).argmax(axis=1)
        cells, every = records.cells.astype(np.float32, order="C"), np.arange(len(self.rows))
        needy = np.zeros(len(cells), bool)
        needy[np.flatnonzero(wanted) // wanted.shape[1]] = True
        order, offsets, phases = records.order, records.offsets, records.priorities
        takers = order[needy[order]], offsets_of(needy)[offsets]
        ends = self.offsets[kinds], self.offsets[kinds + 1]
        pool = (self.rows.astype(np.float32), np.ones(self.rows.shape, bool), every, *ends)
        _borrow(cells, wanted, *takers, phases, *pool, kinds, *self._geometry)
        own = (cells.copy(), ~np.isnan(records.cells), order, offsets[:-1], offsets[1:])
        _borrow(cells, wanted, *takers, phases + 0.5, *own, kinds, *self._geometry)
        # Large counts need their double precision.
        return (
            cells if cells.dtype == records.cells.dtype else np.where(wanted, cells, records.cells)
        )

    def save(self) -> Packed:
        arrays = {"columns": self.columns, "rows": self.rows, "slopes": self.slopes}
        return {"kinds": sizes_of(self.offsets).tolist()}, arrays

    @staticmethod
    def load(stored: Stored, d: int, sizes: Ints) -> Donors:
        kinds, width = stored.fields["kinds"], d + len(sizes)
        require(kinds and all(type(n) is int and n > 0 for n in kinds), "the donors are off")
        rows = stored.array("rows", sum(kinds), width)
        require(((rows[:, d:] >= 0) & (rows[:, d:] <= sizes - 1)).all(), "a donor's level is off")
        slopes = stored.array("slopes", 3 * d + int(sizes.sum()), len(kinds))
        columns = stored.array("columns", width) > 0
        return Donors(columns, sizes, rows, offsets_of(np.array(kinds)), slopes)


def fill_with_means(records: Records, typical: Floats) -> Floats:
    """For a model without donors: a blank number takes its group's mean, or else the `typical`."""
    cells, adder = records.cells.copy(), records.adder(records.relative_weights)
    numbers = cells[:, : len(typical)]
    blank = np.isnan(numbers)
    means = (adder @ np.nan_to_num(numbers) + 1e-9 * typical) / (adder @ ~blank + 1e-9)
    np.copyto(numbers, means[records.owners], where=blank)
    return cells


def _deal(rows: Floats, blank: Mask, offsets: Ints, nearness: Floats) -> None:
    """Gives each blank a random value of its column, from its own kind or the nearest ones."""
    random, kinds = np.random.default_rng(0), owners_of(offsets)
    for f in np.flatnonzero(blank.any(axis=0)):
        present = ~blank[:, f]
        counts = np.bincount(kinds[present], minlength=len(nearness))
        values = np.split(rows[present, f], np.cumsum(counts)[:-1])
        for kind in np.unique(kinds[~present]):
            nearest = np.argsort(-nearness[kind], kind="stable")
            nearest = nearest[: np.searchsorted(np.cumsum(counts[nearest]), _ENOUGH) + 1]
            deck = random.permutation(np.concatenate([values[other] for other in nearest]))
            gaps = offsets[kind] + np.flatnonzero(blank[offsets[kind] : offsets[kind + 1], f])
            rows[gaps, f] = np.resize(deck, len(gaps))  # Zeros, where the column has no value.


def _made_up(rows: Floats, sizes: Ints) -> Floats:
    """As many rows, drawn anew. Each patch of similar rows passes on only its mean, its covariance
    and its counts of levels, so even one who knows the seed cannot work back to the rows."""
    random, d = np.random.default_rng(0), rows.shape[1] - len(sizes)
    numbers, levels = rows[:, :d], rows[:, d:].astype(np.int64)
    vectors = np.zeros((len(rows), d + sizes.sum()), np.float32)
    vectors[:, :d] = (numbers - numbers.mean(axis=0)) / (numbers.std(axis=0) + 1e-9)
    np.put_along_axis(vectors, d + offsets_of(sizes)[:-1] + levels, 1, axis=1)
    count = min(len(rows) // _PATCH_ROWS + 1, _MOST_PATCHES)
    centres = kmeans(vectors, count, random, rounds=3)[1]
    used, patches = crowds(-squared_distances(centres, vectors).T, np.ones(len(rows), np.int64))
    drawn = []
    for patch in (patches == number for number in range(len(used))):
        mean = numbers[patch].mean(axis=0)
        _, spreads, axes = np.linalg.svd(numbers[patch] - mean, full_matrices=False)
        noise = random.normal(size=(patch.sum(), len(spreads)))
        noise = np.linalg.qr(noise - noise.mean(axis=0))[0]  # Keeps the moments exactly.
        shuffled = random.permuted(np.sort(levels[patch], axis=0), axis=0)
        drawn.append(np.hstack([mean + (noise * spreads) @ axes, shuffled]))
    return np.maximum(
        np.vstack(drawn), np.where(rows.min(axis=0) < 0, -np.inf, 0)
    )  # As counts are.


@kernel
def _borrow(
    cells: Floats,
    wanted: Mask,
    order: Ints,
    offsets: Ints,
    phases: Floats,
    pool: Floats,
    offered: Mask,
    pool_order: Ints,
    starts: Ints,
    stops: Ints,
    kinds: Ints,
    limits: Floats,
    precisions: Floats,
) -> None:
    """Each row in `order` takes what it wants from the nearest of a few of its pool's rows.

    With precision Λ, taken numbers B and the others O: x_B = y_B − Λ_BB⁻¹ Λ_BO (x_O − y_O).
    """
    width, d, solved = cells.shape[1], limits.shape[1], precisions.shape[1]
    taken, system = np.empty(width, np.int64), np.empty((solved, solved + 1))
    own, weights, caps, gaps = np.empty(width), np.empty(width), np.empty(width), np.empty(d)
    for f in range(width):
        caps[f] = np.inf if f < d else 1.0  # Two levels are the same, or they are not.
    for j in range(len(starts)):
        size, precision = stops[j] - starts[j], precisions[kinds[j]]
        state = int(phases[j] * 4096) * 2654435761 & 0xFFFFFFFF  # Of a congruential generator.
        for at in range(offsets[j], offsets[j + 1]):
            i, first = np.uint64(order[at]), 0
            for f in range(width - 1, -1, -1):
                first = f if wanted[i, f] else first
                own[f] = 0.0 if wanted[i, f] else cells[i, f]
                weights[f] = 0.0 if wanted[i, f] else limits[2, f] if f < d else 2.0
            best, least = -1, np.inf
            for _ in range(_CANDIDATES):
                state = (state * 1664525 + 1013904223) & 0xFFFFFFFF
                other, distance = pool_order[np.uint64(starts[j] + (state * size >> 32))], 0.0
                for f in range(width):
                    square = (own[f] - pool[np.uint64(other), f]) ** 2
                    distance += weights[f] * (square if square < caps[f] else caps[f])
                # A row is its own nearest, and has nothing to offer itself.
                wins = (distance < least) & (
                    (other != order[at]) | offered[np.uint64(other), first]
                )
                best, least = other if wins else best, distance if wins else least
            if best < 0:
                continue
            count = 0
            for f in range(width):
                if wanted[i, f] and offered[best, f]:
                    cells[i, f], taken[count] = pool[best, f], f
                    count += f < solved
            for f in range(solved):
                gaps[f] = cells[i, f] - pool[best, f]
            for a in range(count):
                pull = 0.0
                for f in range(solved):
                    pull -= precision[taken[a], f] * gaps[f]
                system[a, count] = pull
                for b in range(count):
                    system[a, b] = precision[taken[a], taken[b]]
            for a in range(count):
                for b in range(count):
                    ratio = system[b, a] / system[a, a] if b != a else 0.0
                    for c in range(a, count + 1):
                        system[b, c] -= ratio * system[a, c]
            for a in range(count):
                f = taken[a]
                low, high = min(limits[0, f], cells[i, f]), max(limits[1, f], cells[i, f])
                cells[i, f] = min(max(cells[i, f] + system[a, count] / system[a, a], low), high)
