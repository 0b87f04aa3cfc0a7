"""Everything that is worked out from a fitted model and its groups, once and when first asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Entry
from mct_engine.encoding.cells import Cells, cells_of
from mct_engine.errors import InvalidInput
from mct_engine.groups import Context, Groups, Packed
from mct_engine.insights.associations import associations
from mct_engine.insights.embedding import GroupEmbedding, join_sample, sample_share, sampled
from mct_engine.insights.populations import Populations, find_populations, grains, likeliest
from mct_engine.insights.profile import Columns, Profile, Sums, counted_once
from mct_engine.insights.space import Space
from mct_engine.insights.wording import describe, joined
from mct_engine.model.describe import components
from mct_engine.model.fitted import Assignments, Model, local_state
from mct_engine.parts import Part, cut
from mct_engine.solver.block import Block
from mct_engine.solver.coupling import block_of

_COLOURINGS = 48
Loader = Callable[[], Groups]


@dataclass(eq=False, repr=False)
class Findings:
    """The groups are loaded a part at a time, and only for what is not `stored`."""

    model: Model
    clusters: list[Entry]
    assignments: Assignments
    loaders: list[Loader] | None
    annotations: Context
    vectors: Floats | None = None
    stored: Callable[[str], Packed] | None = None
    _progress: Callable[[float], None] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaders": None, "stored": None}  # A model is not its data.

    def pack(self, progress: Callable[[float], None] | None = None) -> dict[str, Packed]:
        """All the heavy results, in the form that `stored` is to give back."""
        self._progress = progress
        try:
            profile, populations, values = self.profile, self.populations, self._group_values
        finally:
            self._progress = None
        sums = {
            f"{kind}_{name}": array
            for kind in ("clusters", "populations")
            for name, array in vars(getattr(profile, kind)).items()
        }
        arrays = {name: getattr(populations, name) for name in ("shares", "prior", "moments")}
        return {
            "space": ({}, {"vectors": self.space.vectors}),
            "profile": ({}, {"origin": profile.origin, "values": values} | sums),
            "populations": ({"components": populations.components}, arrays),
            "associations": ({"items": self.associations}, {}),
        }

    @cached_property
    def space(self) -> Space:
        if self.stored:
            return Space(**self.stored("space")[1])
        if self.vectors is not None:
            return Space(self.vectors)
        vectors = [self._embedding.vectors(self._block(part)) for _, part in self.parts()]
        return Space(np.concatenate(vectors))

    @cached_property
    def populations(self) -> Populations:
        if not self.stored:
            return self._measured[0]
        header, arrays = self.stored("populations")
        return Populations(header["components"], **arrays)

    @property
    def profile(self) -> Profile:
        return self._stored_profile[0] if self.stored else self._measured[1]

    @property
    def _group_values(self) -> Floats:
        return self._stored_profile[1] if self.stored else self._measured[2]

    @cached_property
    def _stored_profile(self) -> tuple[Profile, Floats]:
        assert self.stored
        arrays = self.stored("profile")[1]
        clusters, populations = (
            Sums(*(arrays[f"{kind}_{name}"] for name in ("weights", "numbers", "shares")))
            for kind in ("clusters", "populations")
        )
        return Profile(self._columns, arrays["origin"], clusters, populations), arrays["values"]

    @cached_property
    def associations(self) -> list[Entry]:
        if self.stored:
            return list(self.stored("associations")[0]["items"])
        if not self.annotations:
            return []
        return associations(self.assignments.cluster, self.populations.shares, self.annotations)

    @cached_property
    def _columns(self) -> Columns:
        summary = self.model.encoder.summary(self.model.clusters.components[:1])
        d = len(self.model.encoder.features or ())
        levels = zip(summary.names[d:], summary.values[d:], strict=True)
        return Columns(list(summary.names[:d]), list(levels))

    @cached_property
    def _coloured(self) -> dict[str, int]:
        """The columns whose value is kept for each group: each cluster's most distinctive first."""
        columns, d = self._columns, len(self._columns.features)
        labels = [*columns.features, *(_label(*level) for level in columns.levels)]
        places = {label: column for column, label in enumerate(labels)}
        ranked = sorted(
            (rank, places.get(_label(trait["name"], trait.get("value")), len(labels)))
            for cluster in self.clusters
            for rank, trait in enumerate(cluster["distinctive"])
        )
        chosen = [*(column for _, column in ranked), *range(max(d, _COLOURINGS))]
        chosen = [column for column in dict.fromkeys(chosen) if column < len(labels)]
        return {labels[column]: column for column in chosen[:_COLOURINGS]}

    @property
    def colourings(self) -> list[str]:
        return list(self._coloured)

    def values(self, colouring: str) -> Floats:
        """Each group's mean of a feature, or its share of a level or token. NaN for a blank."""
        if colouring not in self._coloured:
            raise InvalidInput(f"{colouring!r} cannot colour the map. Use one of `colourings`.")
        return self._group_values[:, self.colourings.index(colouring)]

    def parts(self) -> Iterator[tuple[slice, Groups]]:
        """The groups in parts, each with its place among them all."""
        if self.loaders is None:
            raise InvalidInput(
                "This result needs the fitted groups, which a pickled MCT does not keep. "
                "Give them again, and ask `model.insights(groups)` for it."
            )
        ids, start = self.assignments.ids, 0
        for part in (part for load in self.loaders for part in cut(load())):
            place = slice(start, start := start + len(part.groups))
            if list(part.groups.ids) != list(ids[place]):
                raise InvalidInput("These are not the fitted groups, in the fitted order.")
            yield place, part.groups
        if start != len(ids):
            raise InvalidInput(f"The fit has {len(ids)} groups, and only {start} were given.")

    def _block(self, groups: Groups) -> Block:
        """The groups' own mixtures, which no cluster has pulled."""
        model, n_local = self.model, self.model.params.largest_n_local
        return block_of(local_state(Part(groups), model.encoder, model.objective, n_local))

    @property
    def _share(self) -> float:
        return sample_share(len(self.assignments.ids), self.model.params, self.model.encoder.family)

    @cached_property
    def _embedding(self) -> GroupEmbedding:
        sample = [self._block(p.take(sampled(len(p), self._share))) for _, p in self.parts()]
        return GroupEmbedding.of(join_sample(sample), self.model.encoder.family)

    def populations_of(self, groups: Groups, prior: Floats, moments: Floats) -> tuple[Cells, Ints]:
        cells = cells_of(groups)
        return cells, likeliest(self.model.encoder.log_densities(groups, moments), cells, prior)

    @cached_property
    def _measured(self) -> tuple[Populations, Profile, Floats]:
        """All that takes a pass over every row."""
        model, columns, labels = self.model, self._columns, self.assignments.cluster
        sample = [grains(model, p, self._share, len(labels)) for _, p in self.parts()]
        prior, moments = find_populations(model, join_sample(sample))
        n, coloured = len(prior), list(self._coloured.values())
        origin = model.encoder.summary(prior[None] @ moments).means[0, : len(columns.features)]
        shares, values = np.empty((len(labels), n)), np.empty((len(labels), len(coloured)))
        sums: list[Sums] = []
        for place, groups in self.parts():
            cells, found = self.populations_of(groups, prior, moments)
            weights, owners = cells.shares, cells.owners
            shares[place] = sparse.coo_array((weights, (owners, found)), (len(groups), n)).toarray()
            by_group = columns.measure(cells, owners, len(groups), weights)
            values[place] = columns.values(by_group, coloured)
            more = [
                Sums.of(columns, counted_once(by_group), origin, labels[place], len(self.clusters)),
                Sums.of(
                    columns, columns.measure(cells, found, n, weights), origin, np.arange(n), n
                ),
            ]
            sums = [a + b for a, b in zip(sums, more, strict=True)] if sums else more
            if self._progress:
                self._progress(place.stop / len(labels))
        weights = shares.mean(axis=0)
        order = np.argsort(-weights, kind="stable")
        weights, moments = weights[order], moments[order]
        described = [
            component | {"summary": joined(phrases) or "near the average"}
            for component, phrases in zip(
                components(model, weights, moments),
                describe(model.encoder, moments, weights),
                strict=True,
            )
        ]
        by_population = replace(sums[1], **{k: v[..., order, :] for k, v in vars(sums[1]).items()})
        populations = Populations(described, shares[:, order], prior[order], moments)
        return populations, Profile(columns, origin, sums[0], by_population), values


def _label(name: str, value: str | None) -> str:
    return name if value is None else f"{name} = {value}"
