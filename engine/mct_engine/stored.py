"""The parts of a model file, read with a check on every value. A fault raises `ValueError`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.groups import Packed

T = TypeVar("T")


class Storable(Protocol):
    def save(self) -> Packed: ...


def with_parts(packed: Packed, **parts: Storable | Sequence[Storable] | None) -> Packed:
    """Adds parts, for `Stored.part` and `Stored.parts` to find. Their arrays go in folders."""
    fields, arrays = dict(packed[0]), dict(packed[1])

    def add(folder: str, part: Storable) -> dict[str, Any]:
        own_fields, own_arrays = part.save()
        arrays.update({f"{folder}/{name}": array for name, array in own_arrays.items()})
        return own_fields

    for key, part in parts.items():
        if isinstance(part, Sequence):
            fields[key] = [add(f"{key}/{n}", one) for n, one in enumerate(part)]
        elif part is not None:
            fields[key] = add(key, part)
    return fields, arrays


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


@dataclass(frozen=True)
class Stored:
    fields: dict[str, Any]
    read: Callable[[str], bytes]  # An array's bytes, by its name.

    def part(self, key: str) -> Stored | None:
        fields = self.fields.get(key)
        return None if fields is None else Stored(fields, partial(self._read_in, key))

    def load(self, key: str, loader: Callable[..., T], *arguments: Any) -> T | None:
        """What `loader(part, *arguments)` makes of a part, if there is one."""
        part = self.part(key)
        return None if part is None else loader(part, *arguments)

    def parts(self, key: str) -> list[Stored]:
        listed = {f"{key}/{n}": fields for n, fields in enumerate(self.fields.get(key, []))}
        return [Stored(fields, partial(self._read_in, name)) for name, fields in listed.items()]

    def _read_in(self, folder: str, name: str) -> bytes:
        return self.read(f"{folder}/{name}")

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
