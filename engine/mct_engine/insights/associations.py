"""Annotations, tested against the clusters and the populations. The group is the unit.

Numbers are ranked. Where groups are few or a table is sparse, χ² is a poor guide, so the p-value
comes from shuffles, with ties counted by half: that keeps it uniform on discrete data.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.context import as_text
from mct_engine.errors import InvalidInput
from mct_engine.groups import Context

Item = dict[str, Any]

_SHUFFLES = 1999
_MANY_GROUPS = 500  # From here on, sums of ranks are as good as normal.
_LEAST_EXPECTED = 20  # Groups in each cell of a table, for the same.
_MOST_LEVELS = 50
_BATCH_WORDS = re.compile(
    r"batch|flowcell|instrument|operator|technician|chemistry|acquisition|"
    r"(?<![a-z])(plate|run|lane|chip|slide|pool|lot|kit|lab|site|cent(er|re)|machine|date|day)"
    r"(?![a-z])"
)
_FOLLOWS = 0.5  # Cramér's V, conventionally a large effect.


def checked_annotations(annotations: Any, n_groups: int) -> Context:
    """Columns by position, as numbers with NaN or as text with None."""
    remedy = (
        "Give a mapping from names to lists in the groups' order, or a table with a group column "
        "in `groups_table`, with its columns named in `annotation_columns`."
    )
    if not isinstance(annotations, Mapping | None):
        raise InvalidInput(f"`annotations` is a {type(annotations).__name__}. {remedy}")
    columns = {}
    for name, given in (annotations or {}).items():
        # A series' index may mean another order.
        if hasattr(given, "reindex") or np.shape(given) != (n_groups,):
            raise InvalidInput(f"Annotation {name!r} is not a list of {n_groups} values. {remedy}")
        values = given.tolist() if isinstance(given, np.ndarray) else list(given)
        if all(v is None or (isinstance(v, Real) and type(v) is not bool) for v in values):
            columns[str(name)] = np.array(values, float)
        else:
            columns[str(name)] = np.array([as_text(value) for value in values], object)
    return columns


def associations(clusters: Ints, shares: Floats, annotations: Context) -> list[Item]:
    """Each annotation against the clusters, then against each population's share."""
    from scipy.stats import false_discovery_control

    items = [
        {"name": name, **item}
        for name, values in annotations.items()
        for item in _tests(values, clusters, shares)
    ]
    q_values = false_discovery_control([item["p_value"] for item in items]) if items else []
    for item, q_value in zip(items, q_values, strict=True):
        item["q_value"] = float(q_value)
    return sorted(items, key=lambda item: ("population" in item, item["p_value"]))


def batch_warnings(clusters: Ints, annotations: Context) -> list[str]:
    """For each annotation that is named like a batch, and that the clusters follow."""
    warnings = []
    for name, values in annotations.items():
        present = _present(values)
        levels, codes = _classes(values[present])
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
        numbered = all(_BATCH_WORDS.match(level.lower()) for level in levels)  # run1, run2, ...
        if len(levels) < 2 or not (numbered or _BATCH_WORDS.search(words)):
            continue
        found = _table_test(codes, clusters[present])
        if found and found["effect"] >= _FOLLOWS and found["p_value"] < 0.05:
            warnings.append(
                f"The clusters follow {name!r} (Cramér's V {found['effect']:.2f}), which looks "
                "like a batch. If it is one, name it in `batch_column` to remove its effect."
            )
    return warnings


def _tests(values: Floats, clusters: Ints, shares: Floats) -> Iterator[Item]:
    present = _present(values)
    values, clusters, shares = values[present], clusters[present], shares[present]
    varied = np.flatnonzero((shares != shares[:1]).any(axis=0))
    if values.dtype == object:
        levels, codes = _classes(values)
        if len(levels) < 2:
            return
        if found := _table_test(codes, clusters):
            yield found
        by_population = _class_tests(codes, levels, shares[:, varied])
    else:
        if (values == values[:1]).all():
            return
        numbers, codes = np.unique(clusters, return_inverse=True)
        if len(numbers) > 1:
            yield from _class_tests(codes, numbers.tolist(), values[:, None])
        by_population = _trend_tests(values, shares[:, varied])
    for population, item in zip(varied.tolist(), by_population, strict=True):
        yield {"population": population, **item}


def _present(values: Floats) -> Floats:
    return np.not_equal(values, None) if values.dtype == object else ~np.isnan(values)  # type: ignore[call-overload]


def _classes(values: Floats) -> tuple[list[str], Ints]:
    """The commonest levels, then the rest as one. A level of one group can show nothing."""
    levels, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    kept = np.argsort(-counts, kind="stable")[: min(_MOST_LEVELS, int((counts > 1).sum()))]
    places = np.full(len(levels), len(kept))
    places[kept] = np.arange(len(kept))
    rest = ["(rarer levels)"] * (len(kept) < len(levels))
    return [str(level) for level in levels[kept]] + rest, places[codes]


def _item(measure: str, effect: float, p_value: float, n_groups: int) -> Item:
    effect = float(np.clip(effect, -1, 1))
    return {"effect": effect, "p_value": float(p_value), "measure": measure, "n_groups": n_groups}


def _p_values(observed: Floats, shuffled: Floats | None, freedom: int) -> Floats:
    """Beyond every shuffle, χ² says how far beyond."""
    tail = scipy.special.chdtrc(freedom, np.maximum(observed, 0))
    if shuffled is None:
        return tail
    margin = 1e-9 * (1 + observed)
    reached = (shuffled > observed - margin).sum(axis=0)
    beyond = (shuffled > observed + margin).sum(axis=0)
    middle = (1 + reached + beyond) / (2 * len(shuffled) + 2)
    return np.where(reached > 0, middle, np.minimum(middle, tail))


def _table_test(codes: Ints, clusters: Ints) -> Item | None:
    """The G-test of independence."""
    from scipy.stats import random_table

    table = sparse.coo_array((np.ones(len(codes), int), (codes, clusters))).toarray()
    table = table[:, table.any(axis=0)]
    if min(table.shape) < 2:
        return None
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    expected = np.outer(rows, columns) / len(codes)

    def statistic(tables: Floats) -> Floats:
        return 2 * scipy.special.xlogy(tables, tables / expected).sum(axis=(-2, -1))

    shuffled = None
    if expected.min() < _LEAST_EXPECTED:
        tables = random_table(rows, columns, seed=np.random.default_rng(0))
        draws = np.array_split(np.arange(_SHUFFLES), 1 + table.size // 500)
        shuffled = np.concatenate([statistic(tables.rvs(len(d))) for d in draws if len(d)])
    p_value = _p_values(statistic(table), shuffled, (len(rows) - 1) * (len(columns) - 1))
    pearson = ((table - expected) ** 2 / expected).sum()
    effect = np.sqrt(pearson / len(codes) / (min(table.shape) - 1))
    return _item("cramers_v", effect, float(p_value), len(codes))


def _ranks(values: Floats) -> Floats:
    """Centred, in each column. Ties share their mean."""
    from scipy.stats import rankdata

    return rankdata(values, axis=0) - (len(values) + 1) / 2


def _rank_test(basis: Any, ranks: Floats, freedom: int) -> tuple[Floats, Floats]:
    """The share of each column's variance that the orthonormal rows of `basis` explain, and its
    p-value. With classes this is Kruskal and Wallis's test, and with ranks Spearman's."""
    n = len(ranks)
    explained, shuffled = np.zeros(ranks.shape[1]), None
    if n < _MANY_GROUPS:
        orders = np.random.default_rng(0).permuted(np.tile(np.arange(n), (_SHUFFLES, 1)), axis=1)
        shuffled = np.zeros((_SHUFFLES, len(explained)))
    for p, column in enumerate((ranks / np.linalg.norm(ranks, axis=0)).T):
        explained[p] = ((basis @ column) ** 2).sum()
        if shuffled is not None:
            shuffled[:, p] = (n - 1) * ((basis @ np.sort(column)[orders.T]) ** 2).sum(axis=0)
    return explained, _p_values((n - 1) * explained, shuffled, freedom)


def _class_tests(codes: Ints, names: list[Any], values: Floats) -> Iterator[Item]:
    order = np.argsort(codes, kind="stable")  # So that the groups' order cannot move a p-value.
    codes, ranks, sizes, n = codes[order], _ranks(values[order]), np.bincount(codes), len(codes)
    basis = sparse.csr_array((sizes[codes] ** -0.5, (codes, np.arange(n))))
    means = basis @ ranks / np.sqrt(sizes)[:, None]
    for mean, explained, p_value in zip(
        means.T, *_rank_test(basis, ranks, len(names) - 1), strict=True
    ):
        if len(names) == 2:
            item = _item("rank_biserial", 2 * np.ptp(mean) / n, p_value, n)
        else:
            item = _item("eta", np.sqrt(explained), p_value, n)
        yield item | {"highest": names[mean.argmax()]}


def _trend_tests(values: Floats, shares: Floats) -> Iterator[Item]:
    order = np.argsort(values, kind="stable")
    trend, ranks = _ranks(values[order]), _ranks(shares[order])
    trend /= np.linalg.norm(trend)
    for sign, explained, p_value in zip(
        np.sign(trend @ ranks), *_rank_test(trend[None], ranks, 1), strict=True
    ):
        yield _item("spearman", sign * np.sqrt(explained), p_value, len(values))
