"""What the groups' distances are worth, what the insights cost, and what `start_from` saves.

python -m benchmarks.insights [SET ...]
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.measure import timed
from benchmarks.real_sets import RealSet, nmi, real_sets
from mct_engine import MCT
from mct_engine.runtime import warm_up


def measure(data: RealSet) -> dict[str, float]:
    """Times are shares of a fit's. The refit starts from a fit of three quarters of the groups."""
    groups, labels = data.groups, data.labels
    model, fitting = timed(data.fit)
    found = model.insights_
    mapping, finding = timed(lambda: model.map_)[1], timed(found.pack)[1]
    known = np.sort(np.random.default_rng(0).permutation(len(groups))[: 3 * len(groups) // 4])
    refit, refitting = timed(data.fit, start_from=MCT(**data.fields).fit(groups.take(known)))
    return {
        "neighbours with the label": (labels[found.space.all_nearest(5)[0].T] == labels).mean(),
        "map": mapping / fitting,
        "all insights": finding / fitting,
        "refit": refitting / fitting,
        "NMI": nmi(labels, model.labels_),
        "refit's NMI": nmi(labels, refit.labels_),
        "clusters that persist": np.mean([c["overlap"] is not None for c in refit.changes_]),
    }


if __name__ == "__main__":
    warm_up()
    sets = real_sets()
    table = pd.DataFrame({name: measure(sets[name]) for name in sys.argv[1:] or sets}).T
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string())
