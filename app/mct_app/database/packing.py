"""Arrays with a JSON header as one binary value, written and read without copying them.

The value is the header's length (8 bytes, little-endian), the header, and then each array's
bytes in C order, every piece padded to a multiple of 16. The header's `arrays` lists their names,
types and shapes. NumPy's .npz would do, but its copies and checksums doubled the cost of storing.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

_ALIGNMENT = 16


def pack(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> list[bytes | memoryview]:
    """The value, in pieces that share the arrays' memory."""
    listed = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    text = to_json({**header, "arrays": listed})
    contents: list[bytes | memoryview] = [len(text).to_bytes(8, "little") + text]
    contents += [np.ravel(array).view(np.uint8).data for array in arrays.values()]
    return [piece for each in contents for piece in (each, bytes(-len(each) % _ALIGNMENT))]


def unpack(value: bytearray) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header, and arrays that share the value's memory."""
    position = 8 + int.from_bytes(value[:8], "little")
    header, arrays = orjson.loads(value[8:position]), {}
    for name, dtype, shape in header.pop("arrays"):
        position += -position % _ALIGNMENT
        arrays[name] = np.frombuffer(value, dtype, math.prod(shape), position).reshape(shape)
        position += arrays[name].nbytes
    return header, arrays


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
