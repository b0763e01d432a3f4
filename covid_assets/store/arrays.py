"""Arrays in an .npz file. Paths of draws are packed, which is several times smaller and quicker than zip."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

Arrays = Mapping[str, np.ndarray]

_PACKED, _SHAPE = "packed:", "shape:"
#: The shift of 16-bit codes that stand for an array's transpose; `_WHOLE` if they are its numbers themselves.
_SHORT, _WHOLE = "short:", 0
_WORTH_PACKING_BYTES = 1 << 14
_KEPT_BITS = 17
_TRIAL_DRAWS = 16


def rounded(values: np.ndarray, bits: int = _KEPT_BITS) -> np.ndarray:
    """To so many binary digits: by default five decimal ones. The others are noise, and would pack badly."""
    single, dropped = values.astype(np.float32), 24 - bits
    codes = single.view(np.uint32) + (1 << dropped - 1)
    codes &= 0xFFFFFFFF >> dropped << dropped
    np.copyto(single, codes.view(np.float32), where=np.isfinite(single))
    return single


def save_arrays(path: Path, arrays: Arrays) -> None:
    stored = {}
    for name, values in arrays.items():
        values = np.asarray(values)
        if values.dtype in ("<f4", "<f8") and values.ndim > 1 and values.nbytes >= _WORTH_PACKING_BYTES:
            if short := _short(values):
                codes, stored[_SHORT + name] = short[0], np.array(short[1])
                values, trial = codes.T, codes[:_TRIAL_DRAWS].T
            else:
                trial = values[:_TRIAL_DRAWS]
            sizes = [len(_pack(trial, order)) for order in range(3)]
            order = sizes.index(min(sizes))
            stored[_PACKED + name] = _pack(values, order)
            stored[_SHAPE + name] = np.array([order, values.itemsize, *values.shape])
        else:
            stored[name] = values
    np.savez(path, allow_pickle=False, **stored)


def holds(path: Path, name: str) -> bool:
    with np.load(path) as file:
        return name in file.files or _PACKED + name in file.files


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as file:
        arrays = dict(file)
    for name in [name.removeprefix(_PACKED) for name in arrays if name.startswith(_PACKED)]:
        codes = _unpack(arrays.pop(_PACKED + name), *arrays.pop(_SHAPE + name).tolist())
        if (shift := arrays.pop(_SHORT + name, None)) is None:
            arrays[name] = codes.view(f"<f{codes.itemsize}")
        elif shift == _WHOLE:
            arrays[name] = codes.T.view(np.int16).astype(np.float32, order="C")
        else:
            arrays[name] = (codes.T.astype(np.uint32, order="C") << int(shift)).view(np.float32)
    return arrays


def _short(values: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Codes of 16 bits and their shift, if those lose nothing: for counts, and for what was much rounded."""
    if values.dtype != "<f4":
        return None
    bits = values.view(np.uint32)
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int16)
    if np.array_equal(whole.astype(np.float32).view(np.uint32), bits):
        return whole, _WHOLE
    used = int(np.bitwise_or.reduce(bits, axis=None))
    shift = (used & -used).bit_length() - 1
    fits = shift != _WHOLE and used >> shift < 1 << 16
    return ((bits >> shift).astype(np.uint16), shift) if fits else None


def _pack(values: np.ndarray, order: int) -> np.ndarray:
    """The smoother a path, the smaller the differences of its bits. Each byte is a plane."""
    size = values.itemsize
    steps = np.array(values, order="C").view(f"<i{size}")
    for _ in range(order):
        steps[:, 1:] = steps[:, 1:] - steps[:, :-1]
    steps = (steps << 1 ^ steps >> 8 * size - 1).ravel()
    planes = np.empty((size, steps.size), np.uint8)
    for byte, plane in enumerate(planes):
        plane[:] = steps >> 8 * byte
    return np.frombuffer(pa.compress(planes.ravel(), "zstd"), np.uint8)


def _unpack(packed: np.ndarray, order: int, size: int, *shape: int) -> np.ndarray:
    """The bits, as unsigned integers."""
    planes = np.frombuffer(pa.decompress(packed, size * int(np.prod(shape)), "zstd"), np.uint8)
    steps = np.zeros(shape, f"<u{size}")
    for plane in planes.reshape(size, *shape)[::-1]:
        steps <<= 8
        steps |= plane
    steps = steps >> 1 ^ -(steps & 1)
    for _ in range(order):
        for day in range(1, shape[1]):
            steps[:, day] += steps[:, day - 1]
    return steps
