"""Groups with categories, blanks and batches, built by hand."""

import io

import numpy as np

from mct_engine import MCT, PointGroups
from mct_engine.groups import Category


def table(n_groups, numbers=None, batches=None, **categories):
    """Groups of equal size from (groups, rows) arrays. A negative level is a blank."""
    numbers = numbers or {}
    rows = np.shape(next(iter({**numbers, **categories}.values())))[1]
    points = np.array([np.ravel(column) for column in numbers.values()], float)
    columns = {
        name: Category(
            np.ravel(codes).astype(np.int32), [f"{name}{i}" for i in range(codes.max() + 1)]
        )
        for name, codes in categories.items()
    }
    return PointGroups(
        [f"g{j}" for j in range(n_groups)],
        np.arange(n_groups + 1) * rows,
        np.ascontiguousarray(points.reshape(len(numbers), n_groups * rows).T),
        list(numbers),
        categories=columns,
        batches=batches,
    )


def mixed_groups(n_groups, seed=0, apart=1.0, width=2):
    """Three clusters, with everything at once: categories, blanks of both sorts, and batches."""
    random, truth = np.random.default_rng(seed), (np.arange(n_groups) % 3)[:, None]
    batch = np.arange(n_groups) * 2 // n_groups
    numbers = random.normal(size=(width, n_groups, 30)) + 3 * batch[:, None]
    numbers[0] += 2 * apart * truth
    numbers[random.random(numbers.shape) < 0.1] = np.nan
    shop = np.where(random.random((n_groups, 30)) < 0.5 * apart, truth, random.integers(-1, 3, 30))
    shop[0] = -1
    numbers = {f"x{f}": column for f, column in enumerate(numbers)}
    return table(n_groups, numbers, [f"b{b}" for b in batch], shop=shop)


def alternating(n_groups):
    """Two true clusters, as a column that broadcasts over the rows."""
    return (np.arange(n_groups) % 2)[:, None]


def same_clusters(found, truth):
    found, truth = np.ravel(found).tolist(), np.ravel(truth).tolist()
    return len(set(zip(found, truth, strict=True))) == len(set(found)) == len(set(truth))


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    return MCT.load(file)
