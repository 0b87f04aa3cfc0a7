"""A program that reads an .h5ad file: `export.py PATH MOST_BYTES LAYERS_AS_JSON`.

The HDF5 library can crash or loop on a damaged file, so it runs in this process, with memory and
time capped. Stdout gets a pickle of the fields of `Cells`, or of what is wrong with the file.
"""

import contextlib
import json
import math
import pickle
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

# Past this many columns, a matrix is never held dense.
MOST_DENSE_COLUMNS = 4096
_BYTES_A_SECOND = 2**22


class Refusal(Exception):
    """A fault of the file, in the user's words."""


def choose_layer(wanted: Sequence[str], layers: Iterable[str], obsm: Iterable[str]) -> Any:
    """The path of the first `wanted` matrix that exists, or None."""
    paths = [*layers, *(f"obsm/{key}" for key in obsm)]
    for name in wanted:
        for fold in (str, str.casefold):
            for path in paths:
                if fold(name) in (fold(path), fold(path.partition("/")[2])):
                    return path
    return None


def _limit(name: str, value: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError, OverflowError):  # not on all systems
        import resource

        kind = getattr(resource, name)
        resource.setrlimit(kind, (value, resource.getrlimit(kind)[1]))


class _Reader:
    def __init__(self, path: str, most_bytes: int) -> None:
        import h5py

        self._h5py, self._most_bytes, self._spent = h5py, most_bytes, 0
        self._spend(0)
        self._file = h5py.File(path, "r", locking=False)
        if outside := self._file.visititems_links(self._leads_outside):
            raise Refusal(
                f"The HDF5 file links outside itself, at {outside[:80]!r}, and MCT never follows "
                "such a link. Save it as one file, with AnnData's write_h5ad."
            )

    def _leads_outside(self, name: str, link: Any) -> str | None:
        if isinstance(link, self._h5py.HardLink):
            node = self._file[name]
            return name if self._is_array(node) and (node.is_virtual or node.external) else None
        return None if isinstance(link, self._h5py.SoftLink) else name

    def _is_array(self, node: Any) -> bool:
        return isinstance(node, self._h5py.Dataset)

    def _spend(self, size: int) -> None:
        self._spent += size
        if self._spent > self._most_bytes:
            raise MemoryError
        _limit("RLIMIT_CPU", 5 + self._spent // _BYTES_A_SECOND)

    def _allow(self, array: Any) -> Any:
        """The array, once its size is known to be within the limit. A chunk expands whole."""
        filters = array.id.get_create_plist()
        for at in range(filters.get_nfilters()):
            if not self._h5py.h5z.filter_avail(filters.get_filter(at)[0]):
                raise Refusal(
                    f"{array.name[:80]!r} is compressed with an HDF5 plugin, such as zstd. "
                    "Save the file again with compression='gzip'."
                )
        cells = max(math.prod(array.shape), math.prod(array.chunks or ()))
        self._spend(cells * max(4, array.dtype.itemsize))
        return array

    def _numbers(self, array: Any) -> Any:
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{array.name} does not hold numbers")
        return self._allow(array)[()]

    def _values(self, node: Any) -> Any:
        """A vector of numbers, or a list of texts; masked or None where a value is missing."""
        if not self._is_array(node):
            values, mask = self._values(node["values"]), self._numbers(node["mask"])
            if isinstance(values, list):
                return [None if gap else text for text, gap in zip(values, mask, strict=True)]
            return np.ma.array(values, mask=mask)
        if node.ndim != 1 or not self._h5py.check_string_dtype(node.dtype):
            return self._numbers(node).reshape(len(node))
        texts: list[str] = []
        for start in range(0, len(self._allow(node)), 4096):
            some = node[start : start + 4096].tolist()
            self._spend(sum(map(len, some)))  # all may point to one long text
            texts += [text.decode(errors="replace") for text in some]
        return texts

    def _column(self, frame: Any, name: str) -> tuple[Any, Any]:
        """The values, and for a categorical the codes that pick among them."""
        node = frame[name]
        if not self._is_array(node) and "codes" in node:
            return self._values(node["categories"]), self._values(node["codes"])
        if "categories" in node.attrs:
            return self._values(frame["__categories"][name]), self._values(node)
        return self._values(node), None

    def _frame(self, frame: Any) -> dict[str, tuple[Any, Any]]:
        names = dict.fromkeys(map(_text, frame.attrs["column-order"]))
        return {name: self._column(frame, name) for name in names}

    def _index(self, frame: Any) -> list[str]:
        values, codes = self._column(frame, _text(frame.attrs["_index"]))
        return [str(values[at]) for at in (range(len(values)) if codes is None else codes)]

    def _matrix(self, node: Any) -> tuple[Any, list[str] | None]:
        """The matrix, and the names of its columns if it is a data frame."""
        if self._is_array(node) and (node.ndim != 2 or node.shape[1] <= MOST_DENSE_COLUMNS):
            return self._numbers(node), None
        if "column-order" in node.attrs:
            columns = self._frame(node)
            if any(codes is not None or isinstance(v, list) for v, codes in columns.values()):
                raise Refusal(f"{node.name[:80]!r} holds text. Choose numbers with `layer`.")
            numbers = [np.ma.filled(v.astype(float), np.nan) for v, _ in columns.values()]
            return np.column_stack(numbers), list(columns)

        from scipy import sparse

        if self._is_array(node):
            step = max((self._allow(node).chunks or [1])[0], 2**22 // node.shape[1])
            blocks = (node[at : at + step].astype(np.float32) for at in range(0, len(node), step))
            return sparse.vstack([sparse.csr_array(block) for block in blocks]), None
        kind = _text(node.attrs.get("encoding-type") or node.attrs["h5sparse_format"])
        shape = tuple(node.attrs["shape" if "shape" in node.attrs else "h5sparse_shape"])
        data, indices, starts = (self._numbers(node[k]) for k in ("data", "indices", "indptr"))
        make = sparse.csc_array if kind.startswith("csc") else sparse.csr_array
        matrix = make((data.astype(np.float32, copy=False), indices, starts), shape=shape)
        matrix.check_format(full_check=True)
        return matrix, None

    def cells(self, wanted: Sequence[str]) -> dict[str, Any]:
        file = self._file
        if "obs" not in file or "var" not in file:
            raise Refusal(
                "The file is an HDF5 file, but not AnnData: it has no 'obs' and 'var'. Open it "
                "with scanpy and save it with write_h5ad, or export a table as CSV or Parquet."
            )
        if self._is_array(file["obs"]):
            raise Refusal(
                "The file has the layout of anndata before 0.7. Open it with anndata.read_h5ad, "
                "and save it again with write_h5ad."
            )
        layers = ["X", *(f"layers/{key}" for key in file.get("layers", ())), "raw/X"]
        layers = [path for path in layers if path in file and not _is_none(file[path])]
        obsm = list(file.get("obsm", ()))
        path = choose_layer(wanted, layers, obsm)
        if path is None:
            return {"layers": layers, "obsm": obsm}
        matrix, names = self._matrix(file[path])
        genes = self._index(file["raw/var" if path == "raw/X" else "var"])
        index = file["obs"][_text(file["obs"].attrs["_index"])]
        if not self._is_array(index):
            index = index["codes" if "codes" in index else "values"]
        if matrix.shape[0] != len(self._allow(index)):
            raise ValueError(f"{path} has {matrix.shape[0]} rows for {len(index)} cells")
        return {
            "path": path,
            "matrix": matrix,
            "columns": names,
            "genes": genes,
            "obs": self._frame(file["obs"]),
            "axes": self._numbers(file["varm/PCs"]) if "varm/PCs" in file else None,
        }


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_none(node: Any) -> bool:
    return _text(node.attrs.get("encoding-type")) == "null"


def _export(path: str, most_bytes: int, wanted: Sequence[str]) -> dict[str, Any]:
    _limit("RLIMIT_CORE", 0)
    _limit("RLIMIT_AS", 2**30 + 3 * most_bytes)
    try:
        return _Reader(path, most_bytes).cells(wanted)
    except MemoryError:
        return {"too_large": True}
    except Refusal as refusal:
        return {"refusal": str(refusal)}
    except Exception as error:  # h5py and SciPy raise many kinds
        return {"damage": str(error)}


if __name__ == "__main__":
    found = _export(sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3]))
    pickle.dump(found, sys.stdout.buffer, protocol=5)
