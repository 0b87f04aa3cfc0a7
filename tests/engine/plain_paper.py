"""Regularised MCT written plainly, with loops, NumPy and POT. The fast solver must match it.

It shares no code with the engine. A component is a tuple of its usual parameters. Points are
blurred by `ridge`, as in the engine; Gaussians are isotropic.
"""

from dataclasses import dataclass

import numpy as np
import ot
from scipy.special import logsumexp, softmax, xlogy


@dataclass
class Gaussians:
    """Rows are [mean..., variance]."""

    ridge: float

    def surprise(self, x, parts):
        d, variance = x.shape[1], parts[:, -1]
        squares = ((x[:, None] - parts[:, :-1]) ** 2).sum(axis=2) + d * self.ridge
        return squares / (2 * variance) + d / 2 * np.log(2 * np.pi * variance)

    def kl(self, p, q):
        d, ratio = p.shape[1] - 1, p[:, -1:] / q[:, -1]
        squares = ((p[:, None, :-1] - q[:, :-1]) ** 2).sum(axis=2)
        return d / 2 * (ratio - 1 - np.log(ratio)) + squares / (2 * q[:, -1])

    def match(self, x, plan, parts, pull):
        """Moment matching to the points under `plan` and to `parts` under `pull`."""
        rows = np.vstack([np.column_stack([x, np.full(len(x), self.ridge)]), parts])
        mass = np.vstack([plan, pull])
        mass = mass / mass.sum(axis=0)
        means = mass.T @ rows[:, :-1]
        spread = ((rows[:, None, :-1] - means) ** 2).mean(axis=2) + rows[:, -1:]
        return np.column_stack([means, (mass * spread).sum(axis=0)])

    def natural_mean(self, parts, mass):
        precision = mass @ (1 / parts[:, -1:])
        means = mass @ (parts[:, :-1] / parts[:, -1:]) / precision
        return np.hstack([means, 1 / precision])


@dataclass
class Poissons:
    """Rows are rates. The surprise leaves out log x!, which no parameter changes."""

    ridge: float

    def surprise(self, x, parts):
        return parts.sum(axis=1) - (x + self.ridge) @ np.log(parts).T

    def kl(self, p, q):
        return (p[:, None] * np.log(p[:, None] / q) - p[:, None] + q).sum(axis=2)

    def match(self, x, plan, parts, pull):
        mass = np.vstack([plan, pull])
        return (mass / mass.sum(axis=0)).T @ np.vstack([x + self.ridge, parts])

    def natural_mean(self, parts, mass):
        return np.exp(mass @ np.log(parts))


@dataclass
class Categoricals:
    """Rows are probabilities; an observation is one-hot. Surprise is relative to the corpus."""

    ridge: float
    corpus: np.ndarray

    def surprise(self, x, parts):
        return -((1 - self.ridge) * x + self.ridge * self.corpus) @ np.log(parts / self.corpus).T

    def kl(self, p, q):
        return (p[:, None] * np.log(p[:, None] / q)).sum(axis=2)

    def match(self, x, plan, parts, pull):
        mass = np.vstack([plan, pull])
        rows = np.vstack([(1 - self.ridge) * x + self.ridge * self.corpus, parts])
        found, unseen = (mass / mass.sum(axis=0)).T @ rows, ~x.any(axis=0)
        if unseen.any():  # Tokens that the group lacks keep the corpus's proportions.
            rest = self.corpus[unseen] / self.corpus[unseen].sum()
            found[:, unseen] = found[:, unseen].sum(axis=1, keepdims=True) * rest
        return found

    def natural_mean(self, parts, mass):
        return softmax(mass @ np.log(parts), axis=1)


@dataclass
class Group:
    x: np.ndarray
    mass: np.ndarray  # Of each observation; sums to 1.
    plan: np.ndarray  # π
    parts: np.ndarray  # θ
    refused: bool = False


@dataclass
class Paper:
    family: object
    lambda_local: float
    lambda_global: float
    lambda_assign: float
    coupling: float  # ζ / J
    tol: float = 1e-12
    max_iter: int = 100_000

    def local_plan(self, group, parts):
        surprise = self.family.surprise(group.x, parts)
        return group.mass[:, None] * softmax(-surprise / self.lambda_local, axis=1)

    def sinkhorn(self, omega, w, cost):
        """The plan, its regularised cost, and the potential on the cluster's side."""
        shift = cost.min(axis=1, keepdims=True)
        columns = (cost - shift).min(axis=0)
        settings = {"stopThr": self.tol, "numItermax": self.max_iter, "log": True, "warn": False}
        tau, log = ot.sinkhorn(omega, w, cost - shift - columns, self.lambda_global, **settings)
        value = (tau * cost).sum() + self.lambda_global * xlogy(tau, tau).sum()
        return tau, value, self.lambda_global * np.log(log["v"]) + columns

    def price(self, group, plan, parts, clusters):
        """The group's term of the objective, its r, and its plan and potential for each cluster."""
        local = (plan * self.family.surprise(group.x, parts)).sum()
        local += self.lambda_local * xlogy(plan, plan / group.mass[:, None]).sum()
        omega = plan.sum(axis=0)
        found = [self.sinkhorn(omega, w, self.family.kl(psi, parts).T) for w, psi in clusters]
        taus, values, potentials = zip(*found, strict=True)
        odds = -np.array(values) / self.lambda_assign
        cost = local - self.coupling * self.lambda_assign * logsumexp(odds)
        return cost, softmax(odds), taus, potentials

    def local_step(self, group, clusters):
        old = self.price(group, group.plan, group.parts, clusters)
        plan = group.plan if group.refused else self.local_plan(group, group.parts)
        scale = self.coupling * plan.sum(axis=0) / group.plan.sum(axis=0)
        pull = np.vstack([r * tau.T * scale for r, tau in zip(old[1], old[2], strict=True)])
        parts = self.family.match(group.x, plan, np.vstack([psi for _, psi in clusters]), pull)
        new = self.price(group, plan, parts, clusters)
        if new[0] <= old[0]:
            return Group(group.x, group.mass, plan, parts), new
        return Group(group.x, group.mass, group.plan, group.parts, refused=True), old

    def sweep(self, groups, clusters):
        moved, terms = zip(*(self.local_step(group, clusters) for group in groups), strict=True)
        return moved, terms, sum(price[0] for price in terms)

    def global_step(self, groups, terms, clusters, step):
        parts, updated = np.vstack([group.parts for group in groups]), []
        for m, (w, _) in enumerate(clusters):
            r = np.array([price[1][m] for price in terms])
            mass = np.hstack([price[1][m] * price[2][m].T for price in terms])
            gradient = r @ np.array([price[3][m] for price in terms]) / r.sum()
            weights = softmax(np.log(w) - step * gradient / self.lambda_global)
            updated.append((weights, self.family.natural_mean(parts, mass / mass.sum(1)[:, None])))
        return updated

    def run(self, groups, clusters, iterations):
        """The objective after each iteration, and the last clusters."""
        groups, terms, value = self.sweep(groups, clusters)
        trace, step = [value], 1.0
        while len(trace) < iterations:
            for length in (step, step / 4, 0.0):
                moved = self.global_step(groups, terms, clusters, length)
                swept = self.sweep(groups, moved)
                if swept[2] <= trace[-1]:
                    break
            step = min(1.0, 1.5 * step) if length == step else length or step / 16
            clusters, (groups, terms, value) = moved, swept
            trace.append(value)
        return trace, clusters
