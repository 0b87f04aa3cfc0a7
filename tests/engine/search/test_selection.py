"""The automatic number of clusters."""

import numpy as np
import pytest

from benchmarks.generated import mixture_groups, topic_groups
from mct_engine import MCT


@pytest.mark.parametrize("count", [1, 2, 12, pytest.param(30, marks=pytest.mark.slow)])
def test_generated_clusters_are_counted(count):
    for groups, _ in (
        mixture_groups(count, max(60, 8 * count), 40, 3),
        topic_groups(count, max(60, 8 * count), 200, 300),
    ):
        model = MCT().fit(groups)
        assert model.n_clusters_ == count
        assert [entry["n_clusters"] for entry in model.selection_ if entry["plausible"]] == [count]
        assert not model.warnings_


@pytest.mark.parametrize("seed", range(5))
def test_answers_on_a_scale_of_five_make_no_clusters_of_their_own(seed):
    random = np.random.default_rng(seed)
    leanings = [random.normal([1.5 * (j % 2), 0], 1, (40, 2)) for j in range(20)]
    answers = [np.clip(np.round(2.5 + 0.8 * group), 1, 5) for group in leanings]
    assert MCT().fit_predict(answers).tolist() in ([0, 1] * 10, [1, 0] * 10)


def test_a_few_far_clusters_do_not_hide_the_many_near_ones():
    """Groups differ at every scale, and the first splits gain far more than the rest."""
    random = np.random.default_rng(0)
    centres = 2.5 * np.array([[x, y] for x in (0, 1, 2, 6, 7, 13) for y in (0, 1)])
    places = centres[np.arange(360) % 12] + random.normal(0, 0.3, (360, 2))
    assert 10 <= MCT().fit([random.normal(at, 1, (60, 2)) for at in places]).n_clusters_ <= 14


def test_a_choice_at_its_own_limit_says_so():
    places = np.random.default_rng(0).uniform(0, 12, (32, 2))
    model = MCT().fit(
        [np.random.default_rng(j).normal(at, 1, (200, 2)) for j, at in enumerate(places)]
    )
    assert model.selection_[-1]["plausible"]
    assert any("at most 4 clusters" in warning for warning in model.warnings_)
