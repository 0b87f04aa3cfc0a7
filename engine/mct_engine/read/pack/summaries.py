"""Rows of totals, means and the like, known by their values.

A row summarises others if its numbers are their sum or mean, and chance would hardly have made
them so. Small whole numbers often add up by chance, so a row that looks like any other needs far
stronger evidence than one whose id stands out.
"""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from math import log, prod

import numpy as np
from numpy.typing import NDArray

from mct_engine.read.columns import names
from mct_engine.read.errors import listing, quote
from mct_engine.read.state import ReadState

Rows = NDArray[np.int64]
Numbers = NDArray[np.floating]
Span = tuple[int, int]

MOST_COLUMNS = 8
_MOST_IN_BLOCK = 10  # such as a mean, an SD, the quartiles, the least and the greatest
_MOST_ROWS_SORTED = 200_000
# The chance below which a match makes a summary, by how the row stands out; and that of a warning.
_IF_MARKED, _IF_ODD, _IF_PLAIN, _DOUBT = 0.35, 0.02, 1e-6, 0.1
# How many of the statistics that `_chance` lists a row may hold.
_SUM, _MEAN, _ANY = 1, 2, 12


def summary_rows(
    values: Numbers, owners: NDArray[np.integer], marked: Rows, ids: Sequence[str], state: ReadState
) -> Rows:
    """The summaries among rows in the file's order, which are warned of.

    `marked` rows have a word where a row number belongs, or lack their group or token.
    """
    if len(values) < 3 or not values.shape[1] or (len(ids) == 1 and not len(marked)):
        return marked[:0]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        search = _Search(values[:, :MOST_COLUMNS], owners, ids)
        search.run(marked)
    found = np.array(sorted(search.found), np.int64)
    if len(found):
        named = dict.fromkeys(ids[code] for code in owners[found].tolist())
        state.warn(
            f"Left out {len(found)} row{'s' * (len(found) > 1)} holding a sum, a mean or another "
            f"summary of other rows, under {listing(name.lstrip(chr(0)) for name in named)}."
        )
    for row in sorted(search.doubtful - search.found)[:3]:
        state.warn(
            f"The row {quote(ids[owners[row]])} is a group. If it is a sum or a mean, remove it."
        )
    return found


class _Search:
    def __init__(self, values: Numbers, owners: NDArray[np.integer], ids: Sequence[str]) -> None:
        self._values, self._owners, self._ids = values, owners, ids
        # Where each run of one group's rows starts, and where the last ends.
        changes = np.flatnonzero(owners[1:] != owners[:-1]) + 1
        self._runs = np.concatenate([[0], changes, [len(owners)]])
        self._sums = cache(lambda span: _sums(values[span[0] : span[1]]))
        self.found: set[int] = set()
        self.doubtful: set[int] = set()

    def run(self, marked: Rows) -> None:
        owners, runs = self._owners, self._runs
        if len(runs) < 0.7 * len(owners):  # the groups' rows stand together
            self._search_edges()
            sizes = np.bincount(owners[runs[:-1]], np.diff(runs))
            is_lone = sizes == np.bincount(owners[runs[:-1]])
        else:
            sizes = np.bincount(owners)
            is_lone = sizes <= 1
        lone = np.flatnonzero(is_lone[owners]) if sizes[is_lone].any() else marked[:0]
        odd = lone[:0]
        if len(lone):
            self._search_list(lone, np.flatnonzero(~is_lone))
            usual = np.flatnonzero(~is_lone)[:200]
            shapes = Counter(_shape(self._ids[c]) for c in (usual if len(usual) else owners[:200]))
            least = 0 if len(usual) else 0.2 * shapes.total()
            seen = lone if len(lone) < 2000 else self._outermost(lone)
            ids = {row: self._ids[owners[row]] for row in seen.tolist()}
            self.doubtful = {row for row, name in ids.items() if names.is_summary(name)}
            rare = {r for r in ids if shapes[_shape(ids[r])] <= least and len(shapes) < 20}
            odd = np.array(sorted(rare | self.doubtful), np.int64)
        odd = np.setdiff1d(odd, [*self.found])
        self._search(np.union1d(marked, odd), _IF_ODD, set(marked.tolist()))
        self._search(np.setdiff1d(lone, [*self.found]), _IF_PLAIN, set())

    def _search_edges(self) -> None:
        """Summaries that bear their group's id, at the start or the end of most groups."""
        long = np.flatnonzero(np.diff(self._runs) > 2)
        for offset in (-1, -2, -3, -4, 0) if len(long) > 1 else ():
            matches = []
            for tried, run in enumerate(map(int, long), 1):
                matches += [match] if (match := self._edge(run, offset))[2] < 0.5 else []
                if len(matches) < 0.7 * tried - 1.5:
                    break
            # Groups that match alike, as 1, 2, 3 does in each, are one piece of evidence.
            chances = {round(log(chance), 3): chance for _, _, chance in matches}
            if len(matches) >= 0.7 * len(long) and _together(chances.values()) < _IF_PLAIN:
                for row, span, _ in matches:
                    rest = range(row + 1, row - offset)
                    self.found |= {row, *(r for r in rest if self._chance(r, span, (), _ANY) < 1)}

    def _search_list(self, lone: Rows, groups: Rows) -> None:
        """A list of the groups' sums or means that stands apart from their rows, in any order."""
        rows, owners = lone[: len(groups)], self._owners
        if not 1 < len(groups) <= len(lone) <= len(groups) + _MOST_IN_BLOCK:
            return
        if np.ptp(rows) >= len(rows):
            return
        listed = np.sort(self._values[rows], axis=0)
        steps = np.array([min(map(_step, column[:20])) for column in listed.T.tolist()])
        sums, counts = (
            np.array([np.bincount(owners, column)[groups] for column in part.T]).T
            for part in (np.nan_to_num(self._values), ~np.isnan(self._values))
        )
        for statistic in (sums, sums / counts):
            is_near = np.abs(np.sort(statistic, axis=0) - listed) <= 0.51 * steps + 1e-6 * abs(
                listed
            )
            # Each further value could have fallen on any step of its column's range.
            n_steps = (np.diff(listed, axis=0) > 0).sum(axis=0)
            chances = np.fmin(steps * n_steps / np.ptp(listed, axis=0), 1) ** n_steps
            if chances[is_near.all(axis=0)].prod() < _IF_PLAIN:
                self.found.update(rows.tolist())

    def _edge(self, run: int, offset: int) -> tuple[int, Span, float]:
        start, end = self._runs[run : run + 2].tolist()
        row, span = (end + offset, (start, end + offset)) if offset else (start, (start + 1, end))
        is_possible = span[1] - span[0] > 1 and row not in self.found
        return row, span, self._chance(row, span, (), _MEAN) if is_possible else 1

    def _outermost(self, rows: Rows) -> Rows:
        """The rows at either end, and the one with the greatest values."""
        greatest = np.nansum(np.abs(self._values[rows]), axis=1).argmax()
        return np.union1d(np.append(rows[:3], rows[greatest]), rows[-_MOST_IN_BLOCK:])

    def _search(self, rows: Rows, limit: float, marked: set[int]) -> None:
        """Summaries that stand between the groups, alone or in blocks."""
        if not len(rows):
            return
        size, apart = len(self._values), np.union1d(rows, np.array([*self.found], np.int64))
        breaks = np.flatnonzero(np.diff(apart) > 1) + 1
        blocks = np.array([apart[np.append(0, breaks)], apart[np.append(breaks - 1, -1)] + 1]).T
        chances: dict[int, float] = {}
        are_few_odd = limit == _IF_ODD and len(rows) <= 3 and size > 12

        def judge(row: int, covers: Iterable[tuple[Span, Collection[int]]], most: int) -> None:
            first, end = blocks[np.searchsorted(blocks[:, 0], row, "right") - 1].tolist()
            block = range(first, end) if end - first <= _MOST_IN_BLOCK else ()
            for span, skipped in covers:
                is_named = row in marked or row in self.doubtful
                chance = self._chance(row, span, skipped, _ANY if is_named else most)
                chance *= limit / _IF_MARKED if is_named and chance < 1 else 1
                # A median or a count may stand alone, but so many statistics often match by luck.
                if chance == 1 and are_few_odd and span == (0, size) and self._values[row].all():
                    alone = 4 * self._chance(row, span, skipped, _ANY)
                    chance = alone if alone < _IF_ODD else 1
                if chance < chances.get(row, _DOUBT * 3):
                    chances[row] = chance
                    for other in set(block) - set(chances):
                        if (own := self._chance(other, span, skipped, _ANY)) < _DOUBT * 3 or (
                            own < 1 and chance < limit
                        ):
                            chances[other] = min(own, chance)

        # Subtotals come many at a time, so a few rows show whether ordinary data need be searched.
        probes = rows[:: len(rows) // 12 + 1].tolist()
        for row in probes:
            judge(row, self._sections(row, blocks, apart), _MEAN)
        if len(rows) < 30 or sum(chances.get(row, 1) < _IF_ODD for row in probes) > 2:
            for row in rows.tolist():
                if row not in chances:
                    judge(row, self._sections(row, blocks, apart), _MEAN)
        if len(chances) < max(2, 0.5 * len(blocks)):
            chances = {r: c for r, c in chances.items() if r in marked or c < _IF_PLAIN / len(rows)}
        for row in (rows if len(rows) < 30 else self._outermost(rows)).tolist():
            near = rows[slice(*np.searchsorted(rows, [row - _MOST_IN_BLOCK, row + _MOST_IN_BLOCK]))]
            known = {*self.found, *chances, row}
            below, around = ({*others.tolist()} for others in (near[near > row], near))
            covers = [((0, size), known | others) for others in (set(), below, around)]
            is_outer = min(row, size - 1 - row) < len(around)
            judge(row, covers, _MEAN if is_outer else _SUM)
        is_kind = len(chances) >= 0.7 * len(rows) and _together(chances.values()) < limit
        self.found |= {r for r, chance in chances.items() if is_kind or chance * len(rows) < limit}
        if limit == _IF_ODD or (len(rows) == 1 and len(self._runs) > 3):
            most = _DOUBT if limit == _IF_ODD else _IF_ODD
            self.doubtful |= {row for row in chances if chances[row] * len(rows) < most}

    def _sections(self, row: int, blocks: Rows, rows: Rows) -> Iterator[tuple[Span, list[int]]]:
        """The spans that `row` may be a subtotal of, each with the rows in it to skip."""
        at, runs = int(np.searchsorted(blocks[:, 0], row, "right")) - 1, self._runs
        first, end = blocks[at].tolist()
        if end - first > _MOST_IN_BLOCK:
            return
        # A total of subtotals reaches back to the last of its own rank.
        earlier = blocks[max(0, at - 1000) : at]
        of_rank = earlier[earlier[:, 1] - earlier[:, 0] > row - first, 1]
        starts = {
            runs[max(0, np.searchsorted(runs, first) - 1)],
            earlier[-1:, 1].sum(),
            of_rank[-1:].sum(),
        }
        ends = {runs[min(len(runs) - 1, np.searchsorted(runs, end, "right"))]}
        ends.add(blocks[at + 1, 0] if at + 1 < len(blocks) else len(self._values))
        for span in [(int(start), first) for start in starts] + [(end, int(stop)) for stop in ends]:
            if span[1] - span[0] > 1:
                yield span, rows[rows.searchsorted(span[0]) : rows.searchsorted(span[1])].tolist()

    def _chance(self, row: int, span: Span, skipped: Collection[int], most: int) -> float:
        """How likely an ordinary row is to match a statistic so well, or 1 if this one does not."""
        cells, part = self._values[row].astype(float), self._values[slice(*span)]
        skip = np.array([r for r in skipped if span[0] <= r < span[1]], np.int64)
        total, count = self._sums(span)
        if len(skip):
            total, count = np.subtract((total, count), _sums(self._values[skip]))
        mean = total / count
        statistics = [total, mean][:most]
        if most == _ANY and 1 < len(part) - len(skip) <= _MOST_ROWS_SORTED:
            kept = np.delete(part, skip - span[0], axis=0).astype(float)
            spread = np.nanstd(kept, axis=0, ddof=1)
            statistics += [spread, np.nanstd(kept, axis=0), spread**2, spread / count**0.5, count]
            statistics += list(np.nanquantile(kept, [0, 0.25, 0.5, 0.75, 1], axis=0))
        errors, filled = np.abs(np.array(statistics) - cells), np.isfinite(cells) & (count > 1)
        steps = np.array([_step(cell) for cell in cells.tolist()])
        is_near = errors <= np.maximum(0.51 * steps, 1e-6 * np.abs(cells))
        is_near[0] |= (steps < 1) & (errors[0] <= steps * count**0.5 / 2)  # its terms are rounded
        if 2 * (is_near.any(axis=0) & filled).sum() < max(filled.sum(), 1):
            return 1
        seen = np.arange(span[0], span[1], (span[1] - span[0]) // 200 + 1)
        sample = self._values[np.setdiff1d(seen, skip)].astype(float)
        grain = np.array([min(map(_step, column[:20]), default=1) for column in sample.T.tolist()])
        spread = np.nanstd(sample, axis=0)
        spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.nan)
        # Heavy tails (Cauchy's) keep a merely large value from counting as evidence.
        density = spread / (np.pi * (spread**2 + (np.array(statistics) - mean) ** 2))
        floors = [grain, grain / count, *[np.minimum(grain, steps)] * len(errors)][: len(errors)]
        chances = np.fmin(np.maximum(2 * errors, floors) * density, 1)  # 1 for a constant column
        chances = np.where(is_near, np.maximum(chances, (sample == cells).mean(axis=0)), np.inf)
        chances[2:] *= 3
        # One statistic for the whole row, or for each column a sum or a mean.
        chances = np.vstack([chances, 2 * chances[:2].min(axis=0)])[:, filled]
        misses = np.isinf(chances).sum(axis=1)
        joint = np.where(np.isinf(chances), 10, np.minimum(chances, 1)).prod(axis=1)
        # Some columns, such as ratios, may hold something else, if the rest leave no doubt.
        is_match = (misses == 0) | ((2 * misses <= chances.shape[1]) & (joint < _IF_PLAIN))
        best = float(joint[is_match].min(initial=1))
        return max(best, 1e-300) if best < 0.9 else 1


def _together(chances: Iterable[float]) -> float:
    """The chance of all these matches. Each further one had several spans to match."""
    best, *others = sorted(chances) or [1.0]
    return best * prod(min(1, 3 * chance) for chance in others)


def _sums(rows: Numbers) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each column's sum and count, without its blanks."""
    total = rows.sum(axis=0, dtype=float)
    if not np.isnan(total).any():
        return total, np.full(len(total), float(len(rows)))
    filled = ~np.isnan(rows)
    return rows.sum(axis=0, dtype=float, where=filled), filled.sum(axis=0, dtype=float)


def _step(value: float) -> float:
    """The worth of a number's last decimal, to seven digits."""
    digits, _, exponent = f"{value:.6e}".partition("e")
    if not exponent:
        return 1
    return min(1, 10.0 ** (int(exponent) - len(digits.partition(".")[2].rstrip("0"))))


def _shape(name: str) -> str:
    """P01 and P102 have one shape, and Total another."""
    for pattern, mark in (
        (r"\d+", "9"),
        (r"[a-z]{2,}", "ab"),
        (r"\b[a-z](?![a-z])", "a"),
        (r"[A-Z]+", "A"),
    ):
        name = re.sub(pattern, mark, name[:60])
    return re.sub(r"[^\x00-\x7f]+", "é", name)
