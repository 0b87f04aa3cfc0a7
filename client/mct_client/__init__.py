"""The Python client of the MCT service. Start with `Client`."""

from mct_client._assignments import Assignment, Assignments, GroupView
from mct_client._client import Client
from mct_client._datasets import Dataset, Preview
from mct_client._errors import APIError, ConnectionFailed, MCTError, WaitTimeout
from mct_client._fits import Fit, FitFailed
from mct_client._insights import (
    Association,
    Comparison,
    Distances,
    FeatureTable,
    GroupMap,
    Observations,
    Populations,
)
from mct_client._mixtures import Cluster, Component
from mct_client._progress import Progress

__all__ = [
    "APIError",
    "Assignment",
    "Assignments",
    "Association",
    "Client",
    "Cluster",
    "Comparison",
    "Component",
    "ConnectionFailed",
    "Dataset",
    "Distances",
    "FeatureTable",
    "Fit",
    "FitFailed",
    "GroupMap",
    "GroupView",
    "MCTError",
    "Observations",
    "Populations",
    "Preview",
    "Progress",
    "WaitTimeout",
]
