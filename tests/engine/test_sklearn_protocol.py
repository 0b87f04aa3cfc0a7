import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mct_engine import MCT, InvalidInput
from tests.engine.cases import points


class Fixed(MCT):
    def __init__(self, size=3, colour="red"):
        super().__init__(size)
        self.size, self.colour = size, colour


class Extended(MCT):
    def __init__(self, colour="red", **others):
        super().__init__(**others)
        self.colour = colour


def test_a_subclass_is_cloned_with_its_own_parameters():
    assert repr(clone(Fixed(4, "blue"))) == "Fixed(size=4, colour='blue')"
    copy = clone(Extended("blue", n_clusters=5).set_params(n_init=2))
    assert (copy.colour, copy.n_clusters, copy.n_init) == ("blue", 5, 2)


def test_an_unfitted_model_raises_the_error_of_both_libraries():
    with pytest.raises(NotFittedError) as caught:
        MCT().predict(points())
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), InvalidInput)


def test_set_output():
    groups = {f"g{j}": group for j, group in enumerate(points())}
    model = clone(MCT(3).set_output(transform="pandas"))
    frame = model.fit_transform(groups)
    assert (list(frame.index), list(frame.columns)) == (list(groups), ["mct0", "mct1", "mct2"])
    assert np.array_equal(model.set_output(transform="default").transform(groups), frame)
    pipeline = make_pipeline(MCT(3), StandardScaler()).set_output(transform="polars")
    assert pipeline.fit_transform(groups).columns == list(frame.columns)
    with sklearn.config_context(transform_output="pandas"):
        assert MCT(3).fit_transform(groups).equals(frame)
