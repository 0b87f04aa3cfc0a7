"""The encoder of points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import (
    MOST_DISTINCTIVE,
    Encoder,
    Entry,
    Resolve,
    Summary,
    View,
    largest,
)
from mct_engine.encoding.points.checks import check_values, weighted_rows
from mct_engine.encoding.points.numbers import Counts, Numbers
from mct_engine.encoding.points.scaling import fit_numbers
from mct_engine.encoding.points.views import point_views
from mct_engine.errors import InvalidInput
from mct_engine.families import PointFamily
from mct_engine.groups import Packed, PointGroups
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.points import PointObservations
from mct_engine.parameters import Parameters, Shape
from mct_engine.parts import Survey
from mct_engine.stored import Stored
from mct_engine.workers.base import Blocks, Workers

_MOST_SHOWN = 2000  # Points of a group, in its explanation.


@dataclass(frozen=True)
class PointEncoder(Encoder):
    kind = "points"
    features: list[str]
    named: bool
    numbers: Numbers

    @classmethod
    def fit(
        cls, workers: Workers, parts: Blocks, survey: Survey, resolve: Resolve
    ) -> tuple[PointEncoder, Parameters, list[str]]:
        features, named = survey.layout
        params = resolve(Shape("points", len(survey.ids), survey.n_rows, len(features)))
        numbers, warnings = fit_numbers(workers, parts, features, params, survey.n_rows)
        return cls(features, named, numbers), params, warnings

    @property
    def family(self) -> PointFamily:
        return self.numbers.family

    def encode(self, groups: PointGroups, limits: Ints) -> PointObservations:
        points, weights, offsets = weighted_rows(self.align(groups))
        encoded = self.numbers.transform(points)
        return PointObservations(self.family, encoded, weights, offsets, limits)

    def align(self, groups: PointGroups) -> PointGroups:
        """The groups with this encoder's features, in its order, and checked."""
        if self.named and groups.features is not None and list(groups.features) != self.features:
            position = {name: i for i, name in enumerate(groups.features)}
            if missing := [name for name in self.features if name not in position]:
                raise InvalidInput(
                    f"The groups lack the feature {', '.join(map(repr, missing[:10]))}. "
                    "Add each column that the model was fitted on."
                )
            points = groups.points[:, [position[name] for name in self.features]]
            groups = replace(groups, points=points, features=self.features)
        if groups.points.shape[1] != len(self.features):
            raise InvalidInput(
                f"The points have {groups.points.shape[1]} features, "
                f"and the model was fitted on {len(self.features)}."
            )
        check_values(groups, counts=isinstance(self.numbers, Counts))
        return groups

    def views(
        self, mixtures: LocalMixtures, sizes: Floats, n_clusters: int, random: Generator
    ) -> list[View]:
        return point_views(mixtures, self.family, random)

    def components(self, moments: Floats) -> list[Entry]:
        return self.numbers.components(moments)

    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        return self.numbers.mixture_fields(moments) | {"names": self.features}

    def summary(self, moments: Floats) -> Summary:
        return Summary(self.features, [None] * len(self.features), *self.numbers.spreads(moments))

    def distinctive(self, own: Floats, others: Floats, shares: Floats) -> list[Entry]:
        shifts, spreads = self.numbers.contrasts(own, others, shares)
        by_mean = np.abs(shifts) >= np.abs(spreads)
        scores = np.where(by_mean, shifts, spreads)
        aspects = np.where(by_mean, "mean", "spread").tolist()
        return [
            {"name": self.features[f], "score": float(scores[f]), "aspect": aspects[f]}
            for f in largest(np.abs(scores), MOST_DISTINCTIVE)
            if abs(scores[f]) > 1e-6
        ]

    def explain(self, group: PointGroups, mixtures: LocalMixtures, parts: Ints) -> Entry:
        """A point of zero weight took no part, and is shown with the nearest component."""
        group = self.align(group)
        if group.weights is not None and not group.weights.all():
            points = self.numbers.transform(group.points)
            means = mixtures.moments.rows.values[:, : points.shape[1]]
            every = ((means**2).sum(axis=1) - 2 * points @ means.T).argmin(axis=1)
            every[group.weights > 0] = parts
            parts = every
        shown = group.points[:_MOST_SHOWN].tolist()
        return {"observation_components": parts.tolist(), "points": shown}

    def save(self) -> Packed:
        fields, arrays = self.numbers.save()
        return {"features": self.features, "named": self.named} | fields, arrays

    @classmethod
    def load(cls, stored: Stored) -> PointEncoder:
        features = stored.names("features")
        return cls(features, bool(stored.fields["named"]), Numbers.load(stored, len(features)))
