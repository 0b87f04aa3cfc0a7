"""The encoder of points."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, sizes_of
from mct_engine.encoding.base import (
    Entry,
    Resolve,
    listed,
)
from mct_engine.encoding.points.batches import PointBatches
from mct_engine.encoding.points.blanks import DONOR_GROUPS, DONOR_VALUES, Donors, fill_with_means
from mct_engine.encoding.points.categories import Levels, lacking_groups, most_slots, tally_levels
from mct_engine.encoding.points.checks import absent_features, by_name, check_values, weighted_rows
from mct_engine.encoding.points.fingerprints import PointFingerprinter
from mct_engine.encoding.points.numbers import Counts, Numbers, Projected
from mct_engine.encoding.points.projection import SAMPLE_GROUPS, SAMPLE_VALUES, Projection, halves
from mct_engine.encoding.points.records import Records, sample
from mct_engine.encoding.points.reports import PointReports, slot_sizes
from mct_engine.encoding.points.scaling import fit_numbers, ridge_for
from mct_engine.encoding.points.steps import Distinct
from mct_engine.errors import InvalidInput
from mct_engine.groups import Packed, PointGroups
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.points import PointObservations
from mct_engine.parameters import Parameters, Shape, projects
from mct_engine.parts import Passes, Survey
from mct_engine.stored import Stored, require, with_parts

_MOST_SHOWN = 2000  # Points of a group, in its explanation.
# The paper's cost takes the logarithm of a group's own shares, so it needs far more smoothing.
_LEVEL_RIDGE = {"default": 1e-3, "paper": 0.2}
_PSEUDO_POINTS = 16.0  # Toward each category's overall shares, in each cluster component.
_PSEUDO_POINTS_AN_AXIS = 4.0  # Toward the shared covariance, in a projection.
_POOLING_GROUPS, _POOLING_ROWS = 4000, 400_000


@dataclass(frozen=True)
class PointEncoder(PointReports):
    """Columns are matched by name, rid of batch effects, put in units, filled and projected."""

    kind = "points"
    fingerprinter = PointFingerprinter
    named: bool
    batches: PointBatches | None = None
    donors: Donors | None = None

    @classmethod
    def fit(
        cls, passes: Passes, survey: Survey, resolve: Resolve
    ) -> tuple[PointEncoder, Parameters, list[str]]:
        features, named, categories = survey.layout
        tally = passes.sum(tally_levels) if categories else Counter()
        levels, most = [Levels.of(name, tally) for name in categories], most_slots(len(categories))
        n_levels = sum(min(len(column.levels), most) for column in levels)
        sizes = (len(survey.ids), survey.n_rows, len(features))
        shape = Shape("points", *sizes, None, len(levels), n_levels)
        params = resolve(shape)
        counts = params.family == "poisson"
        passes.gather(check_values, counts)
        distinct = passes.sum(Distinct.of)
        batches, doubts = PointBatches.fit(passes, survey, counts) if features else (None, [])
        if survey.batches and categories:
            doubts.append("Batch effects are removed from numbers. Categories stay as they are.")
        passes = replace(passes, prepare=batches.remove if batches else None)
        numbers, blank, warnings = fit_numbers(passes, features, params, shape, distinct)
        prior = _LEVEL_RIDGE[params.preset], _PSEUDO_POINTS
        encoder = cls(features, numbers, levels, *prior, named)
        encoder = encoder._with_pools(passes, most)
        encoder = encoder._with_donors(passes, blank)
        if projects(params, shape):
            encoder = encoder._with_projection(passes, params, shape)
        return replace(encoder, batches=batches), params, warnings + doubts

    def _with_pools(self, passes: Passes, most: int) -> PointEncoder:
        if all(len(column.levels) <= most for column in self.levels):
            return self
        n_rows = min(_POOLING_ROWS, 10 * _POOLING_ROWS // self._n_columns)
        (drawn,) = sample(passes, self._records, _POOLING_GROUPS, n_rows)
        levels = [
            column.pooled(codes, drawn.owners, most) if len(column.levels) > most else column
            for column, codes in zip(self.levels, drawn.cells.T[len(self.features) :], strict=True)
        ]
        return replace(self, levels=levels)

    def _with_donors(self, passes: Passes, blank_features: Mask) -> PointEncoder:
        blank = np.append(blank_features, passes.sum(lacking_groups) > 0 if self.levels else [])
        if not blank.any():
            return self
        (drawn,) = sample(passes, self._records, DONOR_GROUPS, DONOR_VALUES // self._n_columns)
        return replace(self, donors=Donors.fit(drawn, blank > 0, slot_sizes(self.levels)))

    def _with_projection(self, passes: Passes, params: Parameters, shape: Shape) -> PointEncoder:
        n_rows = SAMPLE_VALUES // len(self.features)
        projection = Projection.fit(*sample(passes, self._numbers, SAMPLE_GROUPS, n_rows, halves))
        rank = len(projection.loadings)
        prior = ridge_for(params, rank, shape), _PSEUDO_POINTS_AN_AXIS * rank
        return replace(self, numbers=Projected.of(self.numbers, projection, *prior))

    @property
    def _n_columns(self) -> int:
        return len(self.features) + len(self.levels)

    def encode(self, groups: PointGroups, limits: Ints) -> PointObservations:
        records, observed = self._filled(self._records(self._corrected(groups)))
        points = self._projected(records.cells)
        return PointObservations(
            self.family, points, records.weights, records.offsets, limits, observed
        )

    def adapted(self, groups: PointGroups) -> PointEncoder:
        if not (self.batches and self.batches.known.new(groups)):
            return self
        return replace(self, batches=self.batches.adapted(self.align(groups)))

    def _corrected(self, groups: PointGroups) -> PointGroups:
        return self.batches.remove(self.align(groups)) if self.batches else self.align(groups)

    def _records(self, groups: PointGroups) -> Records:
        points, weights, offsets = weighted_rows(groups)
        cells = self.numbers.transform(points)
        if self.levels:
            absent, columns = np.full(len(groups.points), np.nan, np.float32), groups.categories
            codes = [
                c.encode(columns[c.name]) if c.name in columns else absent for c in self.levels
            ]
            kept = slice(None) if groups.weights is None else groups.weights > 0
            cells = np.column_stack([cells, *(column[kept] for column in codes)])
        return Records(cells, weights, offsets)

    def _filled(self, records: Records) -> tuple[Records, Floats | float]:
        """The records without blank numbers, and the share of each group's cells that are real.

        A blank category costs nothing, so it stays, unless the fit had groups that lacked the
        whole column: those would resemble one another.
        """
        wanted, d = np.isnan(records.cells), len(self.features)
        wanted[:, d:] &= self.donors.columns[d:] if self.donors else False
        if not wanted.any():
            return records, 1.0
        if self.donors:
            cells = self.donors.fill(records, wanted)
        else:
            cells = fill_with_means(records, self.numbers.typical)
        filled = np.diff(np.searchsorted(np.flatnonzero(wanted), records.offsets * self._n_columns))
        observed = 1 - filled / (sizes_of(records.offsets) * self._n_columns)
        return replace(records, cells=cells), np.maximum(observed, 1e-4)

    def _numbers(self, groups: PointGroups) -> Records:
        records = self._filled(self._records(groups))[0]
        return replace(records, cells=records.cells[:, : len(self.features)])

    def _projected(self, cells: Floats) -> Floats:
        if not (projection := self.numbers.projection):
            return cells
        d = len(self.features)
        return np.hstack([projection.apply(cells[:, :d]), cells[:, d:]])

    @cached_property
    def _once_blank(self) -> set[str]:
        return set(compress(self.features, self.donors.columns if self.donors else ()))

    def log_densities(self, groups: PointGroups, moments: Floats) -> Floats:
        every_row = self.encode(replace(groups, weights=None), np.ones(len(groups), np.int64))
        return every_row.shared_log_densities(moments)

    def align(self, groups: PointGroups) -> PointGroups:
        """The groups with this encoder's features, in its order, and checked."""
        if (self.named and groups.features is not None) or not self.features:
            groups = by_name(groups, self.features, self._once_blank)
        if groups.points.shape[1] != len(self.features):
            raise InvalidInput(
                f"The points have {groups.points.shape[1]} features, "
                f"and the model was fitted on {len(self.features)}."
            )
        check_values(groups, counts=isinstance(self.numbers, Counts))
        return groups

    def warnings(self, groups: PointGroups) -> list[str]:
        warnings = self.batches.known.warnings(groups) if self.batches else []
        absent = absent_features(groups, self.features) if self.named else []
        absent += [name for name in self.categories if name not in groups.categories]
        if absent:
            warnings.append(f"The groups lack the column {listed(absent)}, which counts as blank.")
        for column in self.levels:
            if column.name in groups.categories and (
                unseen := column.unseen(groups.categories[column.name])
            ):
                warnings.append(
                    f"The fit never saw {listed(unseen)} in {column.name!r}, which counts as blank."
                )
        if np.isnan(groups.points.sum(dtype=float)):
            blank = compress(self.features, np.isnan(self.align(groups).points).any(axis=0))
            if new := [name for name in blank if name not in self._once_blank]:
                warnings.append(
                    f"The groups have blanks in {listed(new)}, where the fit had none. They are "
                    "filled from their group's other values, or else from the fit's."
                )
        return warnings

    def explain(self, group: PointGroups, mixtures: LocalMixtures, parts: Ints) -> Entry:
        """A point of zero weight took no part, and is shown with the nearest component."""
        group = self.align(group)
        if group.weights is not None and not group.weights.all():
            points = self._projected(
                self._numbers(self._corrected(replace(group, weights=None))).cells
            )
            means = mixtures.moments.rows.values[:, : points.shape[1]]
            every = ((means**2).sum(axis=1) - 2 * points @ means.T).argmin(axis=1)
            every[group.weights > 0] = parts
            parts = every
        shown = group.points[:_MOST_SHOWN]
        shown = np.where(np.isnan(shown), np.array(None), shown)
        return {"observation_components": parts.tolist(), "points": shown.tolist()}

    def save(self) -> Packed:
        fields, arrays = self.numbers.save()
        fields |= {"features": self.features, "named": self.named}
        if self.levels:
            fields |= {"level_ridge": self.level_ridge, "level_shrinkage": self.level_shrinkage}
        return with_parts(
            (fields, arrays), categories=self.levels, batches=self.batches, donors=self.donors
        )

    @classmethod
    def load(cls, stored: Stored) -> PointEncoder:
        features, levels = stored.names("features"), [*map(Levels.load, stored.parts("categories"))]
        require(features or levels, "there are no columns")
        d, prior = len(features), (_LEVEL_RIDGE["default"], _PSEUDO_POINTS)
        if levels:
            prior = stored.positive("level_ridge"), stored.positive("level_shrinkage")
            require(prior[0] < 1, "level_ridge is not a share")
        numbers = Numbers.load(stored, d)
        batches = stored.load("batches", PointBatches.load, d, isinstance(numbers, Counts))
        donors = stored.load("donors", Donors.load, d, slot_sizes(levels))
        return cls(features, numbers, levels, *prior, bool(stored.fields["named"]), batches, donors)
