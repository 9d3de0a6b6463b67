import numpy as np
import pytest
import shapely

from endemia.inputs.geography.regions import Shapes, repaired


def _blob(rng, centre, radius, roughness):
    angle = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    waves = np.arange(2, 60)[:, None]
    ripple = rng.normal(size=waves.shape) * np.sin(waves * angle + rng.uniform(0, 7, waves.shape))
    reach = radius * np.exp(roughness * (ripple / waves).sum(axis=0))
    return shapely.Polygon(centre + reach[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def random_outline(seed):
    """A ragged country with lakes and islands, in districts that were simplified one by one."""
    rng = np.random.default_rng(seed)
    centre = rng.uniform([-170, -55], [170, 55])
    land = _blob(rng, centre, 1, rng.uniform(0.05, 0.4))
    for _ in range(3):
        land -= _blob(rng, centre + rng.uniform(-0.6, 0.6, 2), rng.uniform(0.01, 0.2), 0.3)
    for _ in range(8):
        land |= _blob(rng, centre + rng.uniform(-1.8, 1.8, 2), 0.3 * rng.random() ** 3 + 1e-3, 0.3)
    towns = shapely.MultiPoint(centre + rng.uniform(-0.8, 0.8, (rng.integers(2, 9), 2)))
    cells = shapely.voronoi_polygons(towns, extend_to=land).geoms
    districts = [repaired((land & cell).buffer(-4e-4).simplify(1e-3)) for cell in cells]
    districts = tuple(district for district in districts if district.area > 0)
    return Shapes(tuple(f"district {k}" for k in range(len(districts))), districts)


@pytest.fixture(name="random_outline")
def _random_outline():
    return random_outline
