"""Exponential families. The solver knows them only through `Family`."""

from mct_engine.families.base import Family, PointFamily
from mct_engine.families.categorical import Categorical
from mct_engine.families.gaussian import GAUSSIANS, Gaussian
from mct_engine.families.poisson import Poisson
from mct_engine.families.product import Product

__all__ = ["GAUSSIANS", "Categorical", "Family", "Gaussian", "PointFamily", "Poisson", "Product"]
