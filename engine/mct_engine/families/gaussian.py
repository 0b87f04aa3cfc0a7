"""Gaussians. Moments are the mean, then the packed second moments of the covariance's form."""

from abc import abstractmethod

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.compiled import kernel, kernels_avoided
from mct_engine.families.base import PointFamily

_LEAST_BLUR = 0.06
_LOG_2PI = float(np.log(2 * np.pi))


class Gaussian(PointFamily):
    """`ridge` blurs each feature by that variance, so that no component can collapse.

    Cluster components are shrunk toward a shared covariance with `shrinkage` pseudo-points.
    The shared covariance is a free variable, whose optimum is their harmonic mean.
    """

    def __init__(
        self, n_features: int, ridge: float | Floats = 0.0, shrinkage: float = 0.0
    ) -> None:
        self.n_features, self.ridge, self.shrinkage = n_features, ridge, shrinkage
        # The packed identity, and how many matrix entries each packed entry stands for.
        self.identity, self.repeats = self._layout()
        self.width = n_features + len(self.identity)
        self.blur = self._spread(ridge) if isinstance(ridge, np.ndarray) else ridge * self.identity

    def _spread(self, variances: Floats) -> Floats:
        """The packed form of a diagonal matrix."""
        return self.pack(np.diag(variances)[None])[0]

    @abstractmethod
    def _layout(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _outer(self, vectors: Floats) -> Floats: ...

    @abstractmethod
    def pack(self, matrices: Floats) -> Floats: ...

    def unpack(self, packed: Floats) -> Floats:
        return self._diagonal(packed)[:, :, None] * np.eye(self.n_features)

    def _diagonal(self, packed: Floats) -> Floats:
        return np.broadcast_to(packed, (len(packed), self.n_features))

    def _invert(self, packed: Floats) -> Floats:
        return 1.0 / packed

    def _log_determinant(self, packed: Floats) -> Floats:
        return np.log(packed) @ self.repeats

    def _times(self, packed: Floats, vectors: Floats) -> Floats:
        return packed * vectors

    def split(self, moments: Floats) -> tuple[Floats, Floats]:
        """The means and the packed covariances."""
        means = np.ascontiguousarray(moments[:, : self.n_features])
        return means, moments[:, self.n_features :] - self._outer(means)

    def join(self, means: Floats, covariances: Floats) -> Floats:
        return np.hstack([means, covariances + self._outer(np.ascontiguousarray(means))])

    def statistics(self, points: Floats) -> Floats:
        return self.join(points, self.blur)

    def sharpened(self, moments: Floats) -> Floats:
        # A feature with more blur than the rest has steps, which are no gaps.
        excess = np.maximum(self.blur - _LEAST_BLUR, 0) * (self.blur <= np.min(self.ridge))
        return moments - np.append(np.zeros(self.n_features), excess)

    def positions(self, points: Floats) -> Floats:
        return points

    def variances(self, moments: Floats) -> Floats:
        second = self._diagonal(moments[:, self.n_features :])
        return second - self._squares(moments[:, : self.n_features])

    def _squares(self, means: Floats) -> Floats:
        return self._outer(means)

    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        means, covariances = self.split(moments)
        precisions = self._invert(covariances)
        pulled = self._times(precisions, means)
        volume = self._log_determinant(covariances) + self.n_features * _LOG_2PI
        log_partition = 0.5 * (np.einsum("md,md->m", pulled, means) + volume)
        return np.hstack([pulled, -0.5 * self.repeats * precisions]), log_partition

    def moments(self, natural: Floats) -> Floats:
        covariances = self._invert(-2.0 * natural[:, self.n_features :] / self.repeats)
        return self.join(self._times(covariances, natural[:, : self.n_features]), covariances)

    def negentropy(self, moments: Floats) -> Floats:
        volume = self._log_determinant(self.split(moments)[1])
        return -0.5 * (volume + self.n_features * (_LOG_2PI + 1.0))

    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        # A trace of the standard normal keeps a component without mass well defined.
        trace = 1e-9
        standard = np.concatenate([np.zeros(self.n_features), self.identity])
        weight = mass[:, None] + trace
        means, covariances = self.split((totals + trace * standard) / weight)
        if previous is None:
            shared = (weight * covariances).sum(axis=0, keepdims=True) / weight.sum()
        else:
            shared = self._shared(self.split(previous)[1])
        shrunk = (weight * covariances + self.shrinkage * shared) / (weight + self.shrinkage)
        return self.join(means, shrunk)

    def penalty(self, moments: Floats) -> float:
        covariances = self.split(moments)[1]
        gaps = self._log_determinant(covariances) - self._log_determinant(self._shared(covariances))
        return 0.5 * self.shrinkage * float(gaps.sum())

    def _shared(self, covariances: Floats) -> Floats:
        return self._invert(self._invert(covariances).mean(axis=0, keepdims=True))


class IsotropicGaussian(Gaussian):
    def _layout(self) -> tuple[Floats, Floats]:
        return np.ones(1), np.full(1, float(self.n_features))

    def _outer(self, vectors: Floats) -> Floats:
        return np.einsum("md,md->m", vectors, vectors)[:, None] / self.n_features

    def pack(self, matrices: Floats) -> Floats:
        return np.einsum("mdd->m", matrices)[:, None] / self.n_features


class DiagonalGaussian(Gaussian):
    def _layout(self) -> tuple[Floats, Floats]:
        return np.ones(self.n_features), np.ones(self.n_features)

    def _outer(self, vectors: Floats) -> Floats:
        return vectors * vectors

    def _spread(self, variances: Floats) -> Floats:
        return variances

    def pack(self, matrices: Floats) -> Floats:
        return np.einsum("mdd->md", matrices).copy()


class FullGaussian(Gaussian):
    """Packs the lower triangle, row by row."""

    def _layout(self) -> tuple[Floats, Floats]:
        self._rows, self._columns = np.tril_indices(self.n_features)
        self._entries = np.zeros((self.n_features, self.n_features), np.int64)
        self._entries[self._rows, self._columns] = np.arange(len(self._rows))
        self._entries = np.maximum(self._entries, self._entries.T)
        identity = (self._rows == self._columns).astype(float)
        return identity, 2.0 - identity

    def _outer(self, vectors: Floats) -> Floats:
        return self.join(vectors, np.zeros_like(self.identity))[:, self.n_features :]

    def join(self, means: Floats, covariances: Floats) -> Floats:
        if kernels_avoided.get():
            return np.hstack([means, covariances + means[:, self._rows] * means[:, self._columns]])
        return _join(np.array(means, order="C"), np.ascontiguousarray(np.atleast_2d(covariances)))

    def pack(self, matrices: Floats) -> Floats:
        return matrices[:, self._rows, self._columns]

    def unpack(self, packed: Floats) -> Floats:
        return np.asarray(packed, float).take(self._entries, axis=1)

    def _diagonal(self, packed: Floats) -> Floats:
        return packed[:, self.identity > 0]

    def _squares(self, means: Floats) -> Floats:
        return means * means

    def _invert(self, packed: Floats) -> Floats:
        if kernels_avoided.get():
            return self.pack(np.linalg.inv(self.unpack(packed)))
        inverses = np.empty(packed.shape)
        _eliminate(np.ascontiguousarray(packed, float), self.n_features, inverses)
        return inverses

    def _log_determinant(self, packed: Floats) -> Floats:
        if kernels_avoided.get():
            return np.linalg.slogdet(self.unpack(packed))[1]
        return _eliminate(np.ascontiguousarray(packed, float), self.n_features, np.empty((0, 0)))

    def _times(self, packed: Floats, vectors: Floats) -> Floats:
        return np.einsum("mde,me->md", self.unpack(packed), vectors)


GAUSSIANS: dict[str, type[Gaussian]] = {
    "isotropic": IsotropicGaussian,
    "diagonal": DiagonalGaussian,
    "full": FullGaussian,
}


@kernel
def _join(means: Floats, covariances: Floats) -> Floats:
    """[mean, packed(covariance + mean meanᵀ)]. A single covariance serves every mean."""
    n, d = means.shape
    moments = np.empty((n, d + covariances.shape[1]))
    for i in range(n):
        mean, row = means[i], moments[i]
        covariance = covariances[i if len(covariances) > 1 else 0]
        at = 0
        for a in range(d):
            row[a] = mean[a]
            target, source = row[d + at :], covariance[at:]
            for b in range(a + 1):
                target[b] = source[b] + mean[a] * mean[b]
            at += a + 1
    return moments


@kernel
def _eliminate(packed: Floats, d: int, inverses: Floats) -> Floats:
    """The log determinants. Fills `inverses` too, unless it is empty, by the sweep operator.

    It takes 32 matrices at a time, with the matrix index innermost.
    """
    lanes = 32
    result = np.zeros(len(packed))
    work, column = np.empty((packed.shape[1], lanes)), np.empty((d, lanes))
    pivot, ratio = np.empty(lanes), np.empty(lanes)
    for first in range(0, len(packed), lanes):
        count = min(lanes, len(packed) - first)
        for p in range(count):
            for entry in range(packed.shape[1]):
                work[entry, p] = packed[first + p, entry]
        for c in range(d):
            low = 0 if len(inverses) else c
            for a in range(low, d):
                target, source = column[a], work[max(a, c) * (max(a, c) + 1) // 2 + min(a, c)]
                for p in range(count):
                    target[p], source[p] = source[p], 0.0
            for p in range(count):
                pivot[p], column[c, p] = column[c, p], -1.0
                result[first + p] += np.log(pivot[p])
            for a in range(0 if len(inverses) else c + 1, d):
                for p in range(count):
                    ratio[p] = column[a, p] / pivot[p]
                for b in range(low, a + 1):
                    target, source = work[a * (a + 1) // 2 + b], column[b]
                    for p in range(count):
                        target[p] -= ratio[p] * source[p]
        for p in range(count if len(inverses) else 0):
            for entry in range(packed.shape[1]):
                inverses[first + p, entry] = -work[entry, p]
    return result
