"""Points carried from one week to the next. Regions come and go, so coordinates are matched by name."""

from collections.abc import Mapping

import numpy as np

from covid_assets.sampling.density import Layout


def saved_point(layout: Layout, point: np.ndarray) -> dict[str, np.ndarray]:
    return {"names": np.array(layout.names), "point": point}


def carried_point(
    layout: Layout, saved: Mapping[str, np.ndarray], fresh: np.ndarray, key: str = "point"
) -> np.ndarray:
    """Last week's point, or stack of points, with `fresh` values for the coordinates that it did not have."""
    _, here, there = np.intersect1d(layout.names, saved["names"], return_indices=True)
    point = np.broadcast_to(fresh, (*saved[key].shape[:-1], layout.size)).copy()
    point[..., here] = saved[key][..., there]
    return point
