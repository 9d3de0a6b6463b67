"""From longitude and latitude to a plane on which areas are true."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal equal-area projection of WGS 84 about (`lon`, `lat`), in km."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: np.ndarray, lat: np.ndarray) -> "Projection":
        """Centred on the shortest span of longitudes that holds the points, which may cross 180."""
        east = np.unique(lon % 360)
        gaps = np.diff(east, append=east[0] + 360)
        middle = east[gaps.argmax()] + gaps.max() / 2  # the meridian opposite the centre
        return cls(round(float(middle % 360 - 180), 4), round(float(lat.min() + lat.max()) / 2, 4))

    def to_km(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
        return _proj(self)(lon, lat)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        return _proj(self)(x, y, inverse=True)


@lru_cache(maxsize=16)
def _proj(centre: Projection) -> Any:
    import pyproj

    return pyproj.Proj(proj="laea", lon_0=centre.lon, lat_0=centre.lat, datum="WGS84", units="km")
