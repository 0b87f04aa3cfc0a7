"""A finite mixture of one exponential family."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mct_engine.arrays import Floats, safe_log
from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS
from mct_engine.mixtures.space import Space, finite_table, numbers, shares

_MOST_APART = 1e7


@dataclass(frozen=True, eq=False)
class Mixture:
    """Build one with `Mixture.gaussian`, `Mixture.poisson` or `Mixture.categorical`."""

    family: str
    weights: Floats  # (K,)
    means: Floats  # (K, d): the means, the rates or the probabilities.
    covariances: Floats | None = None  # (K,) isotropic, (K, d) diagonal or (K, d, d) full.
    names: Sequence[str] | None = None  # The features or tokens, where a fitted model gave it.
    objective_trace: Sequence[float] = field(default=(), repr=False)  # Of the fit that made it.
    # Each component's level shares by column, where a fitted model gave it. They are only told:
    # densities and distances are those of the features.
    categories: Sequence[Mapping[str, Mapping[str, float]]] | None = None

    @classmethod
    def gaussian(cls, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> Mixture:
        """`covariances` has shape (K,) for isotropic, (K, d) for diagonal or (K, d, d)."""
        centres = finite_table(means, "means")
        spreads, (k, d) = numbers(covariances, "covariances"), centres.shape
        if spreads.shape not in ((k,), (k, d), (k, d, d)):
            raise InvalidInput(
                f"`covariances` must have the shape {(k,)}, {(k, d)} or {(k, d, d)}."
            )
        valid = bool(np.isfinite(spreads).all())
        if valid and spreads.ndim == 3:
            valid = _positive_definite(spreads)
        elif valid:
            valid = bool((spreads > 0).all())
        if not valid:
            raise InvalidInput("`covariances` must be symmetric and positive definite.")
        return cls("gaussian", shares(weights, k), centres, spreads)

    @classmethod
    def poisson(cls, weights: ArrayLike, rates: ArrayLike) -> Mixture:
        table = finite_table(rates, "rates", least=0)
        return cls("poisson", shares(weights, len(table)), table)

    @classmethod
    def categorical(cls, weights: ArrayLike, probabilities: ArrayLike) -> Mixture:
        table = finite_table(probabilities, "probabilities", least=0)
        table = np.array([shares(row, len(row), "probabilities") for row in table])
        return cls("categorical", shares(weights, len(table)), table)

    def log_density(self, sample: ArrayLike) -> Floats:
        """log p(x) for each row of the sample."""
        return scipy.special.logsumexp(safe_log(self.weights) - surprise(sample, self), axis=1)


def _positive_definite(matrices: Floats) -> bool:
    """Judged on the correlations, so that the features' units do not matter."""
    variances = np.einsum("kdd->kd", matrices)
    if not (variances > 0).all():
        return False
    correlations = matrices / np.sqrt(variances[:, :, None]) / np.sqrt(variances[:, None, :])
    symmetric = np.allclose(correlations, correlations.mT)
    return symmetric and bool((np.linalg.eigvalsh(correlations) > 0).all())


def space_of(mixtures: Sequence[Mixture]) -> Space:
    """A space that holds all these mixtures: the most general of their covariance forms."""
    first = mixtures[0]
    for other in mixtures:
        if not isinstance(other, Mixture):
            raise InvalidInput(f"Expected a Mixture, not {type(other).__name__}.")
        if (other.family, other.means.shape[1]) != (first.family, first.means.shape[1]):
            raise InvalidInput("The mixtures must have the same family and the same dimension.")
    if len({tuple(m.names) for m in mixtures if m.names is not None}) > 1:
        raise InvalidInput("The mixtures' `names` differ. Give them the same features or tokens.")
    if first.covariances is None:
        return Space.of(first.family, None, first.means)
    form = list(GAUSSIANS)[max(np.ndim(m.covariances) for m in mixtures) - 1]  # type: ignore[arg-type]
    return Space.of("gaussian", form, first.means)


def moments_in(space: Space, mixture: Mixture) -> Floats:
    if mixture.covariances is None:
        return mixture.means
    family: Any = space.family
    spreads, (k, d) = mixture.covariances, mixture.means.shape
    if space.form == "full" and spreads.ndim < 3:
        spreads = spreads.reshape(k, -1, 1) * np.eye(d)
    packed = family.pack(spreads) if space.form == "full" else spreads.reshape(k, -1)
    packed = np.broadcast_to(packed, (k, len(family.identity)))
    offsets = mixture.means - space.origin
    if (offsets**2 > _MOST_APART**2 * family.variances(family.join(0 * offsets, packed))).any():
        raise InvalidInput(
            f"The components lie over {_MOST_APART:g} standard deviations apart, where their "
            "covariances are lost to rounding. Work on each far part by itself."
        )
    return family.join(offsets, packed)


def _centred(space: Space, mixture: Mixture) -> Floats:
    """The moments that Gaussian components would have at the space's origin."""
    means = np.broadcast_to(space.origin, mixture.means.shape)
    return moments_in(space, replace(mixture, means=means))


def surprise(sample: Any, mixture: Mixture) -> Floats:
    """−log f(x_i | θ_k), shape (n, K). Each Gaussian is taken about its own mean, for precision."""
    space = space_of([mixture])
    if space.form is None:
        return space.surprise(sample, mixture.means)
    rows, pairs = space.rows(sample), zip(mixture.means, _centred(space, mixture), strict=True)
    return np.hstack([replace(space, origin=mean).surprise(rows, at[None]) for mean, at in pairs])


def divergences(source: Mixture, target: Mixture) -> Floats:
    """KL(source_k ‖ target_l), shape (K, L)."""
    space = space_of([source, target])
    if space.form is None:
        return space.family.kl(source.means, target.means)
    # The covariances' term, then the means': moments about one origin would lose the first.
    shapes = space.family.kl(_centred(space, source), _centred(space, target))
    return shapes + surprise(source.means, target) - np.diag(surprise(target.means, target))


def mixture_in(space: Space, weights: Floats, moments: Floats, trace: Sequence[float]) -> Mixture:
    if space.form is None:
        return Mixture(space.name, weights, moments, objective_trace=trace)
    family: Any = space.family
    means, packed = family.split(moments)
    spreads = {"isotropic": packed[:, 0], "diagonal": packed}.get(space.form)
    spreads = family.unpack(packed) if spreads is None else spreads
    return Mixture("gaussian", weights, means + space.origin, spreads, objective_trace=trace)
