"""Laying batches over one another, whatever the kind of data.

Centring each batch would also remove the signal, where batches hold different mixes of groups.
So a batch is moved until its groups lie on other batches' groups, and is merely centred only
where that fits about as well. A group is a summary here: means, then log spreads, (J, 2d). An
effect (a, t) takes it to (mean · exp(−t) + a, log spread − t).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import listed
from mct_engine.groups import Groups, Packed
from mct_engine.stored import Stored, require
from mct_engine.vectors import kmeans, leading_axes, squared_distances

FEWEST = 3  # Groups in a batch. With fewer, its effect cannot be told from their own differences.
_MOST_GROUPS, _MOST_VALUES = 400, 1 << 17  # Of a batch or the reference, when they are compared.
_KINDS, _TRIALS, _ROUNDS = 4, 6, 8
_CLEARLY = 0.8  # A cost must fall to this share of another to count as better.
_NARROW = 0.25  # A batch with this share of the others' variance may hold only one kind.
_SKEWED, _BY_CHANCE = 0.3, 4.0  # A tail's skewness is above the first, plus the second over √n.
_MOST_CHECKED = 32  # Batches, the largest, that are checked for a lopsided mix.


def members(labels: Sequence[str | None] | None) -> dict[str, Ints]:
    """The groups of each batch, the batches in order."""
    found = defaultdict(list)
    for j, label in enumerate(() if labels is None else labels):
        if label is not None:
            found[label].append(j)
    return {name: np.array(found[name]) for name in sorted(found)}


def moved(summaries: Floats, effect: Floats) -> Floats:
    d = len(effect) // 2
    means = summaries[:, :d] * np.exp(-effect[d:]) + effect[:d]
    return np.hstack([means, summaries[:, d:] - effect[d:]])


def _onto(source: Floats, target: Floats) -> Floats:
    """The effect that takes one summary to another."""
    d = len(source) // 2
    log_scale = source[d:] - target[d:]
    return np.append(target[:d] - source[:d] * np.exp(-log_scale), log_scale)


def _thinned(summaries: Floats) -> Floats:
    most = int(np.clip(_MOST_VALUES // max(summaries.shape[1], 1), 50, _MOST_GROUPS))
    ordered = summaries[np.argsort(summaries.sum(axis=1))]
    return ordered[np.linspace(0, len(ordered) - 1, min(most, len(ordered))).round().astype(int)]


def kind_centres(summaries: Floats, count: int = _KINDS) -> Floats:
    random = np.random.default_rng(0)
    return kmeans(summaries, min(count, len(summaries)), random)[1].astype(float)


def _squares(first: Floats, second: Floats) -> Floats:
    return squared_distances(first, second) + (second**2).sum(axis=1)


def align(summaries: Floats, reference: Floats, usual: Floats) -> Floats:
    """The effect that lays a batch on the reference. Among equals, the nearest to the `usual`."""
    centre, batch = summaries.mean(axis=0), _thinned(summaries)
    # Kinds differ along the reference's main axes. The others would only add noise to a match.
    spread = reference - reference.mean(axis=0)
    axes = leading_axes(spread.T, min(_KINDS, len(reference) - 1), np.random.default_rng(0))[0]
    landmarks = reference @ axes

    def match(effect: Floats) -> tuple[Floats, Floats]:
        squares = _squares(landmarks, moved(batch, effect) @ axes)
        return reference[squares.argmin(axis=0)], squares.min(axis=0)

    def mismatch(effect: Floats) -> float:
        return float(match(effect)[1].mean())

    def cost(effect: Floats) -> float:
        """On all axes, since a few leave room for false matches."""
        return float(_squares(reference, moved(batch, effect)).min(axis=0).mean())

    def refine(effect: Floats) -> Floats:
        for _ in range(_ROUNDS):
            nearest, squares = match(effect)
            # Groups of a kind that the reference lacks must not drag the rest.
            trust = 1 / (1 + (squares / (4 * np.median(squares) + 1e-12)) ** 2)
            effect = _onto(trust @ batch / trust.sum(), trust @ nearest / trust.sum())
        return effect

    centred = _onto(centre, reference.mean(axis=0))
    targets = kind_centres(reference)
    pairs = [_onto(source, target) for source in kind_centres(batch) for target in targets]
    trials = [refine(start) for start in (centred, usual, *sorted(pairs, key=mismatch)[:_TRIALS])]
    costs, to_beat = [cost(trial) for trial in trials], cost(centred)
    if min(costs) >= to_beat or mismatch(trials[np.argmin(costs)]) >= _CLEARLY * mismatch(centred):
        return centred
    allowed = min(costs) + (to_beat - min(costs)) / 10
    equals = [trial for trial, paid in zip(trials, costs, strict=True) if paid <= allowed]
    home = moved(centre[None], usual)
    return min(equals, key=lambda effect: ((moved(centre[None], effect) - home) ** 2).sum())


def align_all(
    summaries: Floats, batches: dict[str, Ints], noise: float
) -> tuple[Floats, Floats, list[str]]:
    """Each batch's effect, a reference of groups without theirs, and any warnings.

    The effects average to none. `noise` is the variance that one mean has by chance.
    """
    own = [summaries[groups] for groups in batches.values()]
    mean = np.vstack(own).mean(axis=0)
    effects = np.array([_onto(batch.mean(axis=0), mean) for batch in own])
    variances = np.array([moved(b, e).var(axis=0).sum() for b, e in zip(own, effects, strict=True)])
    sizes = np.array([len(batch) for batch in own])
    # The most varied batch comes first: it is the likeliest to hold every kind.
    first, *rest = np.argsort(-variances * np.sqrt(sizes), kind="stable")
    reference, usual = _thinned(moved(own[first], effects[first])), effects[first]
    for b in rest:
        effects[b] = align(own[b], reference, usual)
        reference = _thinned(np.vstack([reference, _thinned(moved(own[b], effects[b]))]))
    placed = np.vstack([moved(batch, effect) for batch, effect in zip(own, effects, strict=True)])
    back, d = _onto(placed.mean(axis=0), mean), summaries.shape[1] // 2
    effects = np.hstack([moved(effects, back)[:, :d], effects[:, d:] + back[d:]])

    warnings, left = [], placed.var(axis=0).sum()
    if narrow := [name for name, v in zip(batches, variances, strict=True) if v < _NARROW * left]:
        warnings.append(
            f"Batch {listed(narrow)} seems to hold one kind of group, so its effect is hard to "
            "tell from its kind. Check its clusters."
        )
    elif len(own) > 1 and _is_noise(_thinned(placed), noise):
        warnings.append(
            "Within their batches the groups hardly differ. If each batch holds one kind "
            "of group, removing the batches has removed the kinds: fit without `batch_column` too."
        )
    return effects, moved(reference, back), warnings


def largest(batches: dict[str, Ints]) -> Ints:
    return np.argsort([-len(own) for own in batches.values()], kind="stable")[:_MOST_CHECKED]


def lopsided(scores: Floats, batches: dict[str, Ints]) -> list[str]:
    """A warning for batches of mostly one kind. `scores` has a column for each of the `largest`:
    how far each group lies in the direction that sets that batch apart.

    An effect moves a whole batch. A kind leaves a tail of the batch behind, and takes a tail of
    the others along.
    """
    names, own = list(batches), list(batches.values())
    centred = [scores[groups] - scores[groups].mean(axis=0) for groups in own]
    sums = np.array([[(batch**n).sum(axis=0) for n in (0, 2, 3)] for batch in centred])
    rows = largest(batches)
    inside = sums[rows, :, np.arange(len(rows))].T

    def has_tail(side: int, moments: Floats) -> NDArray[np.bool_]:
        count, squares, cubes = moments
        skewness = side * cubes * count**0.5 / (np.maximum(squares, 0) ** 1.5 + 1e-30)
        return (skewness - _SKEWED) * count**0.5 > _BY_CHANCE

    both = np.logical_and(has_tail(-1, inside), has_tail(1, sums.sum(axis=0) - inside))
    if not (found := [names[row] for row in sorted(rows[both])]):
        return []
    return [
        f"Batch {listed(found)} seems to hold mostly one kind of group, so some of that kind may "
        "have been removed with its effect. Compare with a fit without `batch_column`."
    ]


def _is_noise(summaries: Floats, noise: float) -> bool:
    """Whether no direction varies much more than the most that chance gives one."""
    (n, width), random = summaries.shape, np.random.default_rng(0)
    largest = leading_axes(summaries - summaries.mean(axis=0), 1, random)[1][0] ** 2 / n
    return bool(largest < 1.5 * noise * (1 + (width / 2 / n) ** 0.5) ** 2)


def estimable(labels: Sequence[str | None] | None) -> tuple[dict[str, Ints], list[str]]:
    """The batches with enough groups, and warnings about the other groups."""
    found, warnings = members(labels), []
    if small := [name for name, groups in found.items() if len(groups) < FEWEST]:
        warnings.append(
            f"Batch {listed(small)} has fewer than {FEWEST} groups, too few to tell its effect. "
            "They are taken as they are."
        )
    if labels is not None and (count := len(labels) - sum(map(len, found.values()))):
        warnings.append(f"{count} of the groups have no batch. They are taken as they are.")
    return {name: groups for name, groups in found.items() if len(groups) >= FEWEST}, warnings


@dataclass(frozen=True)
class Batches:
    """What a fit knows of its batches. What an effect's row means is its encoder's business."""

    names: list[str]
    effects: Floats  # (B, any)
    reference: Floats
    left_alone: list[str]  # Too small in the fit. They stay so in any company.

    @cached_property
    def _rows(self) -> dict[str | None, int]:
        return {name: row for row, name in enumerate(self.names)}

    def rows(self, groups: Groups) -> Ints:
        """Each group's row of `effects`, or -1."""
        labels = [None] * len(groups) if groups.batches is None else groups.batches
        return np.array([self._rows.get(label, -1) for label in labels])

    def new(self, groups: Groups) -> dict[str, Ints]:
        """The batches that the fit did not see, where there are groups enough to tell."""
        found = estimable(groups.batches)[0].items()
        return {n: own for n, own in found if n not in self._rows and n not in self.left_alone}

    def extended(self, effects: dict[str, Floats]) -> Batches:
        rows = np.vstack([self.effects, *effects.values()])
        return replace(self, names=[*self.names, *effects], effects=rows)

    def warnings(self, groups: Groups) -> list[str]:
        if groups.batches is None:
            return [
                "The fit removed batch effects, but these groups name no batch. They are taken "
                "as coming from an average one."
            ]
        unknown = [label for label in groups.batches if label not in self._rows]
        warnings = estimable(unknown)[1]
        if new := list(self.new(groups)):
            warnings.append(
                f"Batch {listed(new)} is new. Its effect was estimated from its groups here, so "
                "send a whole batch at once, with a mix of groups as in the fit."
            )
        return warnings

    def save(self) -> Packed:
        fields = {"names": self.names, "left_alone": self.left_alone, "size": len(self.reference)}
        return fields, {"effects": self.effects, "reference": self.reference}

    @staticmethod
    def load(stored: Stored, effect_width: int, summary_width: int) -> Batches:
        names, size = stored.names("names"), stored.fields["size"]
        require(type(size) is int and size > 0, "the batches have no reference")
        effects = stored.array("effects", len(names), effect_width)
        reference = stored.array("reference", size, summary_width)
        return Batches(names, effects, reference, stored.names("left_alone"))
