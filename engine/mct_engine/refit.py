"""A fit that starts from an earlier one's clusters, and what became of each of them.

The earlier model only sorts a sample of the groups. The clusters are then fitted to that sorting
afresh, so the new data may have other scales, tokens, levels and further columns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, offsets_of
from mct_engine.encoding.base import Encoder, Entry
from mct_engine.errors import InvalidInput
from mct_engine.insights.comparison import best_matches
from mct_engine.insights.drift import drift
from mct_engine.insights.embedding import sampled, sampled_block
from mct_engine.insights.naming import Naming
from mct_engine.insights.wording import joined, separations, words
from mct_engine.model.fitted import GroupScores, Model
from mct_engine.parameters import Parameters
from mct_engine.parts import Part
from mct_engine.progress import Reporter
from mct_engine.search.refinement import anchor
from mct_engine.search.sample import Candidate, Sample, margins
from mct_engine.search.setting import Search
from mct_engine.search.start import Start
from mct_engine.search.validation import stability
from mct_engine.solver.block import Block
from mct_engine.solver.objective import Objective
from mct_engine.vectors import best_kmeans
from mct_engine.workers.base import Blocks, Workers

_USUAL = 0.95  # This share of the earlier fit's groups lay within the usual distance.
# Shares of the cost from an earlier cluster to its nearest. Costs grow with the square of a shift,
# so these are about 70%, 45% and 30% of the way there.
_ELSEWHERE, _APART, _UNUSUAL = 0.5, 0.2, 0.1
_LEAST_NEW = 3  # Groups in a cluster that nobody asked for. Fewer are outliers.


@dataclass(frozen=True)
class Earlier:
    model: Model
    naming: Naming
    sizes: list[int]  # By number.


@dataclass(frozen=True, eq=False)
class Precedent:
    """A sample of the groups as the earlier model sees it."""

    earlier: Earlier
    share: float
    positions: Ints  # Among all the groups.
    block: Block
    labels: Ints  # -1 for a group that it can say nothing of.
    distances: Floats

    @staticmethod
    def of(workers: Workers, parts: Blocks, earlier: Earlier, share: float) -> Precedent:
        # A small cluster that the sample missed would seem to have vanished.
        smallest = min(size for size in earlier.sizes if size)
        share = min(1.0, float(np.clip(2 * _LEAST_NEW / smallest, share, 4 * share)))
        try:
            found = workers.gather(_sorted_by, parts, earlier.model, share)
        except InvalidInput as error:
            raise InvalidInput(
                f"The fit in `start_from` cannot read these groups. {error}"
            ) from None
        sizes, blocks, scores = zip(*found, strict=True)
        starts = offsets_of(np.array(sizes))[:-1]
        positions = np.concatenate(
            [a + sampled(n, share) for a, n in zip(starts, sizes, strict=True)]
        )
        assigned = earlier.model.assignments([], GroupScores.join(scores), [])
        labels = np.where(assigned.unknown, -1, assigned.cluster)
        if assigned.unknown.all():
            raise InvalidInput("The fit in `start_from` knows nothing that these groups hold.")
        return Precedent(earlier, share, positions, Block.join(blocks), labels, assigned.distance)

    @cached_property
    def _excess(self) -> Floats:
        """Each group's distance from its earlier cluster, beyond what was usual."""
        excess = self.distances - np.quantile(self.earlier.model.fitted_distances, _USUAL)
        return np.where(self.labels < 0, np.inf, excess)

    @cached_property
    def _gaps(self) -> Floats:
        """From each earlier cluster to its nearest. A lone one gets a standard deviation's cost."""
        gaps = separations(self.earlier.model).min(axis=1)
        return np.where(np.isfinite(gaps), gaps, 0.5)

    def start(
        self,
        workers: Workers,
        blocks: Blocks,
        encoder: Encoder,
        objective: Objective,
        params: Parameters,
        vectors: Floats,
        choose_size: bool,
    ) -> Start:
        if choose_size:
            params = params.model_copy(update={"n_global": self.earlier.model.params.n_global})
        block = Block.join(workers.gather(sampled_block, blocks, self.share))
        order = np.lexsort((block.sizes, block.keys))
        sample = Sample(block.take(order), objective, params.tol)
        gaps = self._gaps[self.labels[order]]
        earlier = (self.labels[order], self._excess[order] > _UNUSUAL * gaps, gaps)
        resumption = _Resumption(sample, params, vectors[self.positions[order]], *earlier)
        refined = self.earlier.model.landmarks is not None and params.neighbours != 0
        start: Start = workers.call(_resume, [], resumption, encoder, refined)
        return start if start.landmarks or len(block) == len(vectors) else replace(start, trace=[])

    def succession(self, clusters: Ints, n_clusters: int) -> tuple[Naming, list[Entry]]:
        """From every group's new cluster: the clusters' numbers and names, and what changed."""
        earlier, after = self.earlier, clusters[self.positions]
        heirs, width = self._heirs(after, n_clusters), earlier.naming.width
        numbers = np.full(n_clusters, -1)
        numbers[list(heirs.values())] = earlier.naming.numbers[list(heirs)]
        appeared = np.flatnonzero(numbers < 0)
        numbers[appeared] = width + np.arange(len(appeared))
        naming = Naming(numbers, width + len(appeared), earlier.naming.names)
        sizes = np.bincount(numbers[clusters], minlength=naming.width)

        def change(number: int, status: str, overlap: float | None, summary: str) -> Entry:
            size = earlier.sizes[number] if number < width else 0
            known = {"cluster": number, "name": naming.names.get(number), "status": status}
            counts = {"size": int(sizes[number]), "earlier_size": size, "overlap": overlap}
            return known | counts | {"summary": summary}

        changes = []
        for old, number in enumerate(earlier.naming.numbers.tolist()):
            claimed = self.labels == old
            if old in heirs:
                members = after == heirs[old]
                drift = self._drift(old, np.flatnonzero(members & (self.labels >= 0)))
                status, overlap = "drifted" if drift else "kept", float(claimed[members].mean())
                changes.append(change(number, status, overlap, drift or "as before"))
            elif len(left := numbers[after[claimed & (self._excess <= 0)]]):
                summary = f"most of its groups are now in cluster {np.bincount(left).argmax()}"
                changes.append(change(number, "vanished", None, summary))
            else:
                changes.append(change(number, "vanished", None, "no group is like it now"))
        for new in appeared.tolist():
            members, summary = after == new, "unlike the earlier clusters"
            if len(usual := self.labels[members & (self._excess <= 0)]) > members.sum() / 2:
                summary = (
                    f"split from cluster {earlier.naming.numbers[np.bincount(usual).argmax()]}"
                )
            changes.append(change(int(numbers[new]), "appeared", None, summary))
        return naming, sorted(changes, key=lambda change: change["cluster"])

    def _heirs(self, after: Ints, n_clusters: int) -> dict[int, int]:
        """For each earlier cluster that persists, the new one that it is."""
        claims = np.zeros((len(self._gaps), n_clusters))
        for new in np.unique(after).tolist():
            members = after == new
            for old in np.unique(self.labels[members & (self.labels >= 0)]).tolist():
                claimed = self.labels == old
                excess = self._excess[members & claimed]
                most_of_either = 3 * len(excess) >= min(members.sum(), claimed.sum())
                if most_of_either and np.median(excess) < _ELSEWHERE * self._gaps[old]:
                    # Strangers, which had to go somewhere, hardly count beside its own kind.
                    claims[old, new] = np.where(excess > 0, 0.01, 1.0).sum()
        return best_matches(claims)

    def _drift(self, old: int, members: Ints) -> str | None:
        earlier_size = self.earlier.sizes[self.earlier.naming.numbers[old]]
        traits = drift(self.earlier.model, old, earlier_size, self.block.take(members))
        return joined(words(traits)) or None


def _sorted_by(part: Part, model: Model, share: float) -> tuple[int, Block, GroupScores]:
    groups = part.groups.take(sampled(len(part.groups), share))
    block = Block.join(list(model.blocks(groups)))
    return len(part.groups), block, model.score(block)


@dataclass(frozen=True)
class _Resumption:
    sample: Sample
    params: Parameters
    vectors: Floats
    labels: Ints  # These three are the earlier model's, for each group.
    unusual: Mask
    gaps: Floats

    def fitted(self, sample: Sample, labels: Ints, iterations: int) -> Candidate:
        used = np.unique(labels[labels >= 0])
        labels = np.where(labels < 0, -1, np.searchsorted(used, labels))
        clusters = sample.seed(labels, len(used), self.params.n_global)
        return sample.improve(clusters, min(iterations, self.params.max_iter))

    def split(self, members: Ints) -> tuple[float, Ints]:
        """What the best split of these groups gains, and the groups of the stranger half.

        With no count given, only a half that the earlier fit has no place for will do: the same
        data then gives the same clusters.
        """
        automatic, unusual = self.params.n_clusters == "auto", self.unusual[members]
        best: tuple[float, Ints] = (-np.inf, members[:0])
        if len(members) < 2 or (automatic and unusual.sum() < _LEAST_NEW):
            return best
        part, random = self.sample.take(members), np.random.default_rng(self.params.seed)
        whole = self.fitted(part, np.zeros(len(members), np.int64), 3)
        for labels in (best_kmeans(self.vectors[members], 2, random, 2), unusual.astype(np.int64)):
            if np.ptp(labels) and np.ptp((halves := self.fitted(part, labels, 3)).labels):
                gain = whole.value - halves.value
                if gain > best[0] and (not automatic or self._is_new(part, halves, members, gain)):
                    stranger = max((0, 1), key=lambda half: unusual[halves.labels == half].mean())
                    best = gain, members[halves.labels == stranger]
        return best

    def reunited(self, labels: Ints) -> Ints:
        """A new kind of group that lay between earlier clusters was split from each of them."""
        strange = [m for m in np.unique(labels) if self.unusual[labels == m].mean() > 2 / 3]
        for one, other in combinations(strange, 2):
            members = np.flatnonzero((labels == one) | (labels == other))
            if other > self.labels.max() and len(np.unique(labels[members])) == 2:
                part = self.sample.take(members)
                halves = self.fitted(part, labels[members], 3)
                gain = self.fitted(part, np.zeros_like(members), 3).value - halves.value
                if not (np.ptp(halves.labels) and self._is_new(part, halves, members, gain)):
                    labels[members] = one
        return labels

    def _is_new(self, part: Sample, halves: Candidate, members: Ints, gain: float) -> bool:
        objective = part.objective
        leads = (
            margins(halves.odds) * objective.lambda_assign / objective.strengths(part.block.sizes)
        )
        # Chance gives a split about a nat for each further parameter and each group.
        chance = 0.0 if objective.published else halves.clusters.moments[0].size + len(members)
        unusual, gaps = self.unusual[members], self.gaps[members]

        def stands_apart(half: Mask) -> bool:
            # Any cluster has a tail of unusual groups, and among strangers all are unusual.
            telling = half.mean() > 3 * (1 - _USUAL) and unusual[~half].mean() < 1 / 3
            needed = (_APART if telling else 1.0) * np.median(gaps[half])
            return (
                half.sum() >= _LEAST_NEW
                and unusual[half].mean() > 2 / 3
                and np.median(leads[half]) > needed
            )

        return gain > chance and (
            stands_apart(halves.labels == 0) or stands_apart(halves.labels == 1)
        )


def _resume(
    threads: Workers,
    reporter: Reporter,
    _: Blocks,
    resumption: _Resumption,
    encoder: Encoder,
    refined: bool,
) -> Start:
    """The earlier sorting, with clusters split or dropped until their number is right."""
    sample, wanted = resumption.sample, resumption.params.n_clusters
    labels = resumption.labels.copy()
    labels[labels < 0] = labels.max() + 1
    splits: dict[int, tuple[float, Ints]] = {}
    while len(found := np.unique(labels).tolist()) < (len(sample) if wanted == "auto" else wanted):
        splits |= {
            m: resumption.split(np.flatnonzero(labels == m)) for m in found if m not in splits
        }
        gain, half = splits.pop(max(splits, key=lambda m: splits[m][0]))
        if gain == -np.inf:
            break
        labels[half] = found[-1] + 1
    if wanted == "auto":
        labels = resumption.reunited(labels)
    best, params = resumption.fitted(sample, labels, 8), resumption.params
    used = np.unique(labels)
    while wanted != "auto" and len(best.clusters) > wanted:
        least_missed = np.bincount(best.labels, margins(best.odds), len(best.clusters)).argmin()
        kept = np.delete(np.arange(len(best.clusters)), least_missed)
        best, used = sample.improve(best.clusters.take(kept), min(4, params.max_iter)), used[kept]
    search = Search.of(sample, encoder, params, threads, reporter)
    if not refined or len(used) == 1:
        return Start(best.clusters, best.trace, stability(search, best.clusters, best.labels))
    # The mixtures alone would undo the boundaries that neighbours gave the earlier fit.
    labels = np.where(np.isin(labels, used), np.searchsorted(used, labels), best.labels)
    end = anchor(search, labels, params.n_global, params.neighbours)
    return Start(end.clusters, best.trace, stability(search, end.clusters, labels), end.landmarks)
