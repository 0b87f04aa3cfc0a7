"""A batch's effect on points: a shift and a scale for each feature, or a factor for each count."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mct_engine.arrays import Floats, sizes_of
from mct_engine.encoding.batches import (
    Batches,
    align,
    align_all,
    estimable,
    largest,
    lopsided,
    members,
)
from mct_engine.encoding.points.checks import frozen, weighted_rows
from mct_engine.encoding.points.kinds import tallies
from mct_engine.encoding.points.numbers import standardise
from mct_engine.encoding.points.records import Records
from mct_engine.encoding.points.tails import Tails
from mct_engine.groups import Packed, PointGroups
from mct_engine.parts import Passes, Survey
from mct_engine.stored import Stored, require

_PSEUDO_ROWS = 2.0  # Of a group's spread, toward its batch's.


@dataclass(frozen=True)
class Frame:
    """The units of groups' summaries: a feature's spread within groups, or a count's logarithm."""

    counts: bool
    low: Floats  # Values count as lying between these fences.
    high: Floats
    origin: Floats
    unit: Floats

    def tallies(self, groups: PointGroups) -> Floats:
        points, weights, offsets = weighted_rows(groups)
        cells = standardise(frozen(points), self.low, self.high, self.origin, self.unit)
        return tallies(Records(cells, weights, offsets), np.zeros(0, np.int64))

    def summaries(self, totals: Floats) -> Floats:
        """Of one batch's groups. Where a group lacks a feature, it is as the batch."""
        present, sums, _ = np.split(totals, 3, axis=1)
        means = (sums + 1e-6 * sums.sum(axis=0) / (present.sum(axis=0) + 1e-9)) / (present + 1e-6)
        if self.counts:
            half_a_count = 0.5 / (self.unit * np.maximum(present, 1))
            return np.hstack([np.log(means + half_a_count), np.zeros_like(means)])
        scatter, freedom, pooled = _within(totals)
        variances = (scatter + _PSEUDO_ROWS * pooled) / (freedom + _PSEUDO_ROWS)
        return np.hstack([means, 0.5 * np.log(variances)])


def _within(totals: Floats) -> tuple[Floats, Floats, Floats]:
    """Each group's sum of squares and degrees of freedom, and their pooled variance, or 1."""
    present, sums, squares = np.split(totals, 3, axis=1)
    scatter = np.maximum(squares - sums**2 / np.maximum(present, 1e-9), 0)
    freedom = np.maximum(present - 1, 0)
    pooled = scatter.sum(axis=0) / (freedom.sum(axis=0) + 1e-9)
    return scatter, freedom, np.where(pooled > 1e-12, pooled, 1.0)


@dataclass(frozen=True)
class PointBatches:
    frame: Frame
    known: Batches

    @staticmethod
    def fit(passes: Passes, survey: Survey, counts: bool) -> tuple[PointBatches | None, list[str]]:
        batches, warnings = estimable(survey.batches)
        if not batches:
            return None, warnings
        tails = passes.sum(Tails.of, survey.n_rows)
        low, high = tails.bulk()
        origin, unit = (low + high) / 2, np.where(high > low, high - low, 1.0)
        frame = Frame(counts, *tails.fences(), origin, unit)
        totals = np.vstack(passes.gather(frame.tallies))
        present, sums, _ = np.split(totals, 3, axis=1)
        if counts:
            mean = origin + unit * sums.sum(axis=0) / (present.sum(axis=0) + 1e-9)
            frame = replace(frame, origin=0 * origin, unit=np.where(mean > 1e-6, mean, 1.0))
        else:
            frame = replace(frame, unit=unit * _within(totals)[2] ** 0.5)
        totals = np.vstack(passes.gather(frame.tallies))
        summaries = np.zeros((len(totals), 2 * len(unit)))
        for groups in batches.values():
            summaries[groups] = frame.summaries(totals[groups])
        # One row's variance: of a log rate, or of a standardised feature.
        noise = (1 / frame.unit if counts else 1.0) / np.maximum(present, 1)
        effects, reference, doubts = align_all(summaries, batches, np.median(noise, axis=0).max())
        means = np.array([summaries[groups].mean(axis=0) for groups in batches.values()])
        directions = means[largest(batches)] - means.mean(axis=0)
        doubts = doubts or lopsided(summaries @ directions.T, batches)
        small = sorted(members(survey.batches).keys() - batches.keys())
        return PointBatches(
            frame, Batches(list(batches), effects, reference, small)
        ), warnings + doubts

    def adapted(self, groups: PointGroups) -> PointBatches:
        reference, effects = self.known.reference, {}
        for name, own in self.known.new(groups).items():
            summaries = self.frame.summaries(self.frame.tallies(groups.take(own)))
            effects[name] = align(summaries, reference, np.zeros(reference.shape[1]))
        return replace(self, known=self.known.extended(effects))

    def remove(self, groups: PointGroups) -> PointGroups:
        frame, rows = self.frame, self.known.rows(groups)
        shifts, log_scales = np.split(self.known.effects[rows] * (rows >= 0)[:, None], 2, axis=1)

        def by_row(values: Floats) -> Floats:
            return np.repeat(values, sizes_of(groups.offsets), axis=0)

        if frame.counts:
            # A rate's variance grows with the factor's square, but the noise of counting only
            # with the factor. Otherwise a batch would still show in its dispersion.
            present, sums, squares = np.split(frame.tallies(groups), 3, axis=1)
            means, factors = frame.unit * sums / (present + 1e-9), np.exp(shifts)
            variances = frame.unit**2 * squares / (present + 1e-9) - means**2
            noise = means / np.maximum(variances, means + 1e-9)
            slopes = np.sqrt(factors**2 * (1 - noise) + factors * noise)
            points = groups.points * by_row(slopes) + by_row((factors - slopes) * means)
            return replace(groups, points=np.maximum(points, 0))
        points = (groups.points - frame.origin) * by_row(np.exp(-log_scales))
        points += by_row(frame.origin + shifts * frame.unit)
        return replace(groups, points=points)

    def save(self) -> Packed:
        frame, (fields, arrays) = self.frame, self.known.save()
        return fields, arrays | {
            "frame": np.array([frame.low, frame.high, frame.origin, frame.unit])
        }

    @staticmethod
    def load(stored: Stored, d: int, counts: bool) -> PointBatches:
        frame, known = (
            Frame(counts, *stored.array("frame", 4, d)),
            Batches.load(stored, 2 * d, 2 * d),
        )
        require((frame.unit > 0).all(), "a batch's unit is not positive")
        return PointBatches(frame, known)
