"""Arrays with a JSON header as one binary value: NumPy's .npz, with no pickle in it."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray


def pack(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    value = io.BytesIO()
    np.savez(value, allow_pickle=False, header=np.frombuffer(to_json(header), np.uint8), **arrays)
    return value.getvalue()


def unpack(value: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    with np.load(io.BytesIO(value), allow_pickle=False) as stored:
        arrays = dict(stored)
    return orjson.loads(arrays.pop("header").tobytes()), arrays


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
