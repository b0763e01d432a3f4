import numpy as np
import pytest

from covid_assets.store.arrays import load_arrays, rounded, save_arrays


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_arrays_come_back_bit_for_bit(tmp_path, kind):
    rng = np.random.default_rng(1)
    wild = rng.standard_cauchy((200, 30, 3)).astype(kind)
    wild[0, :4, 0] = np.nan, np.inf, -np.inf, -0.0
    counts = rng.poisson(20, (200, 30)).astype(kind)
    arrays = {
        "wild": wild,
        "strided": wild.T,
        "counts": counts,
        "corrected": counts - 25,
        "too many": 1e4 * counts + 1,
        "zeros": 0 * counts,
        "all but zero": counts * np.finfo(kind).smallest_subnormal,
        **{f"{bits} bits": rounded(np.abs(wild), bits) for bits in (8, 9, 10)},
        **{f"{bits} bits and a sign": rounded(wild, bits) for bits in (8, 9)},
        "names": np.array(["São"]),
        "flag": np.array(True),
    }
    save_arrays(tmp_path / "a.npz", arrays)
    loaded = load_arrays(tmp_path / "a.npz")
    assert {name: (a.dtype, a.shape, a.tobytes()) for name, a in loaded.items()} == {
        name: (a.dtype, a.shape, a.tobytes()) for name, a in arrays.items()
    }


def test_rounded_paths_keep_five_digits_in_under_half_the_room_of_zip(tmp_path):
    paths = np.exp(np.random.default_rng(1).normal(0, 0.002, (1000, 200)).cumsum(1).cumsum(1)).astype("f4")
    paths[:, 0] = np.nan
    np.testing.assert_allclose(rounded(paths), paths, rtol=1e-5)
    save_arrays(tmp_path / "a.npz", {"paths": rounded(paths)})
    np.savez_compressed(tmp_path / "b.npz", paths=paths)
    assert (tmp_path / "a.npz").stat().st_size < 0.5 * (tmp_path / "b.npz").stat().st_size
