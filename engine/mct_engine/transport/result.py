"""What a transport solver returns."""

from dataclasses import dataclass

from mct_engine.arrays import Floats


@dataclass(frozen=True)
class Transport:
    values: Floats  # (C, J): each plan's cost, its regulariser included.
    shares: Floats  # (C, L, n): how each local component's weight is divided. Sums to 1 over L.
    potentials: Floats | None = None  # (C, J, L): the gradient of a value in the cluster's weights.
