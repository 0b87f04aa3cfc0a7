"""Annotations against clusters and populations."""

import numpy as np
import pytest
from scipy import stats

from mct_engine import MCT
from mct_engine.insights.associations import associations, batch_warnings
from tests.engine.cases import points


def text(values):
    return np.array([None if value is None else str(value) for value in values], object)


def test_effects_and_p_values_are_the_textbook_ones():
    random = np.random.default_rng(0)
    clusters, share, age = random.integers(3, size=900), random.random(900), random.normal(size=900)
    age = np.round(age + 0.1 * clusters - 0.3 * share)
    sex = text(random.random(900) < 0.4 + 0.1 * share)
    items = associations(clusters, share[:, None], {"age": age, "sex": sex})
    found = {(item["name"], item.get("population")): item for item in items}

    assert found["age", None]["p_value"] == pytest.approx(
        stats.kruskal(*(age[clusters == m] for m in range(3))).pvalue
    )
    assert found["age", None]["highest"] == 2
    assert found["age", 0]["effect"] == pytest.approx(stats.spearmanr(age, share).statistic)
    table = stats.contingency.crosstab(sex, clusters).count
    assert found["sex", None]["effect"] == pytest.approx(stats.contingency.association(table))
    g_test = stats.chi2_contingency(table, lambda_="log-likelihood")
    assert found["sex", None]["p_value"] == pytest.approx(g_test.pvalue)
    high, low = share[sex == "True"], share[sex == "False"]
    u_test = stats.mannwhitneyu(high, low, use_continuity=False)
    assert found["sex", 0]["p_value"] == pytest.approx(u_test.pvalue)
    assert found["sex", 0]["effect"] == pytest.approx(
        2 * u_test.statistic / len(high) / len(low) - 1
    )
    q_values = stats.false_discovery_control([item["p_value"] for item in items])
    assert [item["q_value"] for item in items] == pytest.approx(q_values)


@pytest.mark.parametrize(
    "sizes", [(12, 7, 4, 1), pytest.param((500, 90, 8, 2), marks=pytest.mark.slow)]
)
def test_p_values_are_uniform_on_shuffled_annotations(sizes):
    """With few groups, a lone one, a rare level, ties, and a share that is mostly zero."""
    random, n = np.random.default_rng(0), sum(sizes)
    clusters = np.repeat(np.arange(4), sizes)
    shares = (random.random(n) * (random.random(n) < 0.4))[:, None]
    kinds = {"text": text(np.arange(n) ** 2 // (n * n // 4 + 1)), "ties": np.arange(n) % 5.0}
    for values in kinds.values():
        items = associations(
            clusters, shares, {str(i): random.permutation(values) for i in range(200)}
        )
        for of_population in (False, True):
            p = np.array([i["p_value"] for i in items if ("population" in i) == of_population])
            assert len(p) == 200 and stats.kstest(p, "uniform").pvalue > 0.005
            assert (p < 0.05).mean() < 0.09


def test_a_few_groups_cannot_give_a_tiny_p_value():
    clusters = np.repeat([0, 1], 4)
    [item] = associations(clusters, np.ones((8, 1)), {"arm": text(clusters)})
    assert item["effect"] == 1 and item["p_value"] == pytest.approx(1 / 70, abs=0.005)


def test_blanks_are_left_out_and_what_cannot_be_tested_is_skipped():
    clusters = np.arange(20) % 2
    annotations = {
        "age": np.where(np.arange(20) < 6, np.nan, clusters),
        "arm": text([None] * 4 + clusters[4:].tolist()),
        "id": text(range(20)),
        "constant": np.ones(20),
        "empty": text([None] * 20),
        "unmeasured": np.full(20, np.nan),
    }
    items = associations(clusters, np.ones((20, 1)), annotations)
    assert {item["name"]: item["n_groups"] for item in items} == {"age": 14, "arm": 16}


def test_a_fit_tests_its_annotations_and_warns_of_a_batch():
    kinds, other = np.arange(18) % 3, np.arange(18) // 9
    model = MCT(3).fit(
        points(), annotations={"run_id": kinds, "plate": other, "disease": text(kinds)}
    )
    found = model.to_pandas("associations")
    assert set(found.query("q_value < 0.01")["name"]) == {"run_id", "disease"}
    [warning] = model.warnings_
    assert "'run_id'" in warning and "`batch_column`" in warning


@pytest.mark.parametrize(
    ("name", "prefix", "warned"),
    [("seqBatch", "", True), ("Site", "", True), ("x", "run", True), ("parasite", "", False)],
)
def test_what_looks_like_a_batch(name, prefix, warned):
    clusters = np.arange(20) % 2
    assert bool(batch_warnings(clusters, {name: text(f"{prefix}{m}" for m in clusters)})) == warned
