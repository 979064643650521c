"""Great circles in kilometres: for one link at a time, where arrays are slow, and for all pairs."""

import math
from typing import Any

import numpy as np

from cachenet._base.arrays import Floats

_RADIUS_KM = 6371.0


def great_circle(a: dict[str, Any], b: dict[str, Any]) -> float | None:
    degrees = [node[key] for node in (a, b) for key in ("latitude", "longitude")]
    if None in degrees:
        return None
    lat_a, lon_a, lat_b, lon_b = map(math.radians, degrees)
    half = (
        math.sin((lat_a - lat_b) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_a - lon_b) / 2) ** 2
    )
    return 2 * _RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, half))))


def kilometres(a: Floats, b: Floats) -> Floats:
    """The great circle from each row of latitude and longitude in `a` to each in `b`."""
    a, b = np.radians(a)[:, None], np.radians(b)[None]
    half = np.sin((a - b) / 2) ** 2
    chord = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return 2 * _RADIUS_KM * np.arcsin(np.sqrt(np.clip(chord, 0, 1)))
