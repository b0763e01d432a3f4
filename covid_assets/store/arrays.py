"""Arrays in an .npz file. Paths of draws are packed, which is several times smaller and quicker than zip."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

Arrays = Mapping[str, np.ndarray]

_PACKED, _SHAPE = "packed:", "shape:"
_WORTH_PACKING_BYTES = 1 << 14
_KEPT_BITS = 16
_TRIAL_DRAWS = 16


def rounded(values: np.ndarray) -> np.ndarray:
    """To five significant digits, far finer than Monte Carlo error. The other bits would pack badly."""
    bits, dropped = values.astype(np.float32).view(np.uint32), 23 - _KEPT_BITS
    return np.where(
        np.isfinite(values), ((bits + (1 << dropped - 1)) >> dropped << dropped).view("f4"), values
    )


def save_arrays(path: Path, arrays: Arrays) -> None:
    stored = {}
    for name, values in arrays.items():
        values = np.asarray(values)
        if values.dtype in ("<f4", "<f8") and values.ndim > 1 and values.nbytes >= _WORTH_PACKING_BYTES:
            sizes = [len(_pack(values[:_TRIAL_DRAWS], order)) for order in range(3)]
            order = sizes.index(min(sizes))
            stored[_PACKED + name] = _pack(values, order)
            stored[_SHAPE + name] = np.array([order, values.itemsize, *values.shape])
        else:
            stored[name] = values
    np.savez(path, allow_pickle=False, **stored)


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as file:
        arrays = dict(file)
    for name in [name.removeprefix(_PACKED) for name in arrays if name.startswith(_PACKED)]:
        arrays[name] = _unpack(arrays.pop(_PACKED + name), *arrays.pop(_SHAPE + name).tolist())
    return arrays


def _pack(values: np.ndarray, order: int) -> np.ndarray:
    """The smoother a path, the smaller the differences of its bits. Each byte is a plane."""
    steps = np.ascontiguousarray(values).view(f"<i{values.itemsize}")
    for _ in range(order):
        steps = np.diff(steps, axis=1, prepend=steps.dtype.type(0))
    steps = np.ascontiguousarray(steps << 1 ^ steps >> 8 * values.itemsize - 1)
    planes = np.ascontiguousarray(steps.view(np.uint8).reshape(-1, values.itemsize).T)
    return np.frombuffer(pa.compress(planes.ravel(), "zstd"), np.uint8)


def _unpack(packed: np.ndarray, order: int, size: int, *shape: int) -> np.ndarray:
    planes = np.frombuffer(pa.decompress(packed, size * int(np.prod(shape)), "zstd"), np.uint8)
    steps = np.ascontiguousarray(planes.reshape(size, -1).T).view(f"<u{size}").reshape(shape)
    steps = steps >> 1 ^ -(steps & 1)
    for _ in range(order):
        steps = steps.cumsum(axis=1, dtype=steps.dtype)
    return steps.view(f"<f{size}")
