"""What a fit says beyond its clusters: distances, populations, explanations and tests."""

from mct_engine.insights.answers import Insights
from mct_engine.insights.comparison import compare

__all__ = ["Insights", "compare"]
