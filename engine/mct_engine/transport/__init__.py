"""Entropic transport from every group's local mixture to every cluster's mixture.

Both solvers take the same arrays:

    costs    (C, L, n)  from each of the n local components to each cluster component
    weights  (n,)       local weights; group j owns offsets[j]:offsets[j + 1]
    targets  (C, L)     cluster weights
"""

from mct_engine.transport.balanced import Screen, balanced_transport
from mct_engine.transport.relaxed import relaxed_transport
from mct_engine.transport.result import Transport

__all__ = ["Screen", "Transport", "balanced_transport", "relaxed_transport"]
