"""Choosing the number of clusters, and of components in a cluster."""

from typing import Any

from mct_engine.search.race import Search, race


def choose_n_clusters(search: Search, most: int) -> tuple[int, list[dict[str, Any]]]:
    values = {count: race(search, count).value for count in range(1, min(most, 8) + 1)}
    scores = {count: (values[1] - value) / count**0.3 for count, value in values.items()}
    best = max(scores, key=lambda count: scores[count])
    return best, [{"n_clusters": c, "score": s, "chosen": c == best} for c, s in scores.items()]
