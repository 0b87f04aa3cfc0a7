"""One part of a model file, read with a check on every value. A fault raises `ValueError`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mct_engine.arrays import Floats


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


@dataclass(frozen=True)
class Stored:
    fields: dict[str, Any]
    read: Callable[[str], bytes]  # An array's bytes, by its name.

    def part(self, key: str) -> Stored | None:
        fields = self.fields.get(key)
        return None if fields is None else Stored(fields, lambda name: self.read(f"{key}/{name}"))

    def array(self, name: str, *shape: int, least: float = -math.inf) -> Floats:
        values = np.frombuffer(self.read(name), "<f8").astype(float)
        require(len(values) == math.prod(shape), f"{name} does not have the shape {shape}")
        require((np.isfinite(values) & (values >= least)).all(), f"{name} has a value out of range")
        return values.reshape(shape)

    def positive(self, name: str) -> float:
        value = self.fields[name]
        require(isinstance(value, int | float) and 0 < value < math.inf, f"{name} is not positive")
        return float(value)

    def names(self, name: str) -> list[str]:
        values = self.fields[name]
        texts = isinstance(values, list) and all(isinstance(value, str) for value in values)
        require(texts, f"{name} must list text")
        return list(values)
