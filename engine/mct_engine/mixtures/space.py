"""A family together with the user's coordinates: no scaling, no smoothing and no prior."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import sparse

from mct_engine.arrays import Floats
from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS, Categorical, Family, PointFamily, Poisson


def numbers(values: Any, name: str) -> Floats:
    try:
        return np.array(values.toarray() if sparse.issparse(values) else values, float)
    except (TypeError, ValueError):
        raise InvalidInput(f"`{name}` must be an array of numbers.") from None


def check_count(value: Any, name: str) -> None:
    if not (isinstance(value, Integral) and int(value) >= 1):
        raise InvalidInput(f"`{name}` is {value!r}. Use a whole number from 1 up.")


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InvalidInput(f"`random_state` is {seed!r}. Use a whole number from 0 up.") from None


def finite_table(values: ArrayLike, name: str, least: float = -np.inf) -> Floats:
    table = numbers(values, name)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or not table.size or not (np.isfinite(table) & (table >= least)).all():
        bound = "" if least == -np.inf else f", {least:g} or more"
        raise InvalidInput(f"`{name}` must be a non-empty table of finite numbers{bound}.")
    return table


def shares(values: ArrayLike | None, count: int, name: str = "weights") -> Floats:
    """Weights scaled to sum to 1; equal ones for None."""
    weights = np.ones(count) if values is None else numbers(values, name)
    if weights.shape != (count,) or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise InvalidInput(f"`{name}` must be {count} finite numbers, 0 or more and not all 0.")
    return weights / weights.sum()


@dataclass(frozen=True)
class Space:
    name: str
    form: str | None
    family: Family
    origin: Floats  # Gaussian moments are taken about it, which keeps large offsets exact.

    @staticmethod
    def of(name: str, form: str | None, rows: Floats) -> Space:
        d = rows.shape[1]
        if name == "gaussian" and form in GAUSSIANS:
            return Space(name, form, GAUSSIANS[form](d), np.median(rows, axis=0))
        if name == "poisson":
            return Space(name, None, Poisson(np.ones(d)), np.zeros(d))
        if name == "categorical":
            return Space(name, None, Categorical(np.full(d, 1 / d)), np.zeros(d))
        raise InvalidInput(
            "`family` must be gaussian, poisson or categorical, "
            "and `covariance` isotropic, diagonal or full."
        )

    def rows(self, sample: ArrayLike) -> Floats:
        """The sample as a table. A flat categorical sample lists one token index an observation."""
        d = len(self.origin)
        table = finite_table(sample, "sample", -np.inf if self.form else 0)
        if self.name == "categorical" and np.ndim(sample) == 1:
            if (table >= d).any() or (table % 1).any():
                raise InvalidInput(f"A token index must be a whole number below {d}.")
            table = (table == np.arange(d)).astype(float)
        if self.name == "poisson" and (table % 1).any():
            raise InvalidInput("A poisson sample must hold whole numbers.")
        if table.shape[1] != d:
            raise InvalidInput(f"The sample has {table.shape[1]} columns, and the mixture {d}.")
        return table

    def statistics(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: T(x), how many draws it holds, and log h(x)."""
        if isinstance(self.family, PointFamily):
            base = (
                np.zeros(len(rows)) if self.form else -scipy.special.gammaln(rows + 1).sum(axis=1)
            )
            return self.family.statistics(rows - self.origin), np.ones(len(rows)), base
        draws = rows.sum(axis=1)
        orders = scipy.special.gammaln(draws + 1) - scipy.special.gammaln(rows + 1).sum(axis=1)
        return rows, draws, orders - draws * np.log(rows.shape[1])

    def surprise(self, sample: ArrayLike, moments: Floats) -> Floats:
        """−log f(x_i | θ_k), shape (n, K)."""
        statistics, draws, base = self.statistics(self.rows(sample))
        natural, log_partition = self.family.natural(moments)
        return draws[:, None] * log_partition - statistics @ natural.T - base[:, None]
