"""Making up a landscape: hills, a river in its valley, villages, the roads between them, a reserve and a farm.

Coordinates are metres east and north of the south-west corner.
"""

from dataclasses import dataclass

import numpy as np
import shapely
import shapely.affinity
from scipy import ndimage, sparse, spatial

from placement_numerics.arrays import Floats

WIDTH_M, HEIGHT_M, PIXEL_M = 30_000, 24_000, 100
RIM_M = 3000
"""The region leaves out a rim, whose homes and roads still count."""
_OLD_TURBINE = {
    "power": "generator",
    "generator:source": "wind",
    "generator:output:electricity": "2 MW",
    "rotor:diameter": "82",
    "height:hub": "98",
    "start_date": "2008",
}
_NAMES = [
    first + last
    for last in ("bridge", "field", "stead", "wick", "combe")
    for first in ("Alder", "Rook", "Barley", "Fern", "Otter", "Sedge")
]


@dataclass(frozen=True)
class Countryside:
    elevation_m: Floats
    """Row 0 is the northmost."""
    buildings: np.ndarray
    features: list[tuple[dict[str, str], shapely.Geometry]]
    """With their OpenStreetMap tags."""
    districts: np.ndarray
    prices: Floats

    def wind(self, height_m: float) -> Floats:
        """Stronger in the west and on high, exposed ground."""
        exposure = self.elevation_m - ndimage.gaussian_filter(self.elevation_m, 25)
        speed = 5.7 + 0.004 * (self.elevation_m - 150) + 0.009 * exposure + np.linspace(0.4, -0.2, exposure.shape[1])
        return speed * (height_m / 100) ** 0.22


def generate(seed: int) -> Countryside:
    rng = np.random.default_rng(seed)
    river = winding(rng, (0, 0.68 * HEIGHT_M), (WIDTH_M, 0.3 * HEIGHT_M), 0.045, roughness=0.95)
    elevation = _terrain(rng, river)
    villages, sizes = _villages(rng, river, elevation)
    major, minor = _roads(rng, villages)
    streets, buildings = _settlements(rng, villages, sizes, [*major, *minor])
    reserve = blob(rng, _emptiest(rng, villages), 1700)
    banks = shapely.line_interpolate_point(river, np.linspace(0.2, 0.8, 30), normalized=True)
    lake = blob(
        rng, shapely.get_coordinates(banks)[shapely.distance(banks, shapely.union_all(major + minor)).argmax()], 450
    )
    railway = shapely.affinity.translate(river.simplify(500), yoff=-1100)
    railway = shapely.LineString(ndimage.gaussian_filter1d(railway.segmentize(200).coords, 6, axis=0, mode="nearest"))
    wet = shapely.union_all([river.buffer(50), lake.buffer(30), reserve, railway.buffer(30)])
    shapely.prepare(wet)
    features = [
        ({"waterway": "river"}, river),
        ({"natural": "water"}, lake),
        ({"leisure": "nature_reserve"}, reserve),
        ({"railway": "rail"}, railway),
        *(({"highway": "secondary"}, road) for road in major),
        *(({"highway": "unclassified"}, road) for road in minor),
        *(({"highway": "residential"}, street) for street in streets),
    ]
    features += [
        ({"place": "village" if at else "town", "name": name}, shapely.Point(centre))
        for at, (centre, name) in enumerate(zip(villages, _NAMES, strict=False))
    ]
    prices = np.round(rng.uniform(0.9, 1.1, 4) * np.array([2100, 2900, 1700, 2400]), -1)
    districts = _districts(rng)
    taken = shapely.union_all([wet, *major, *minor, *shapely.centroid(buildings)])
    features += [(_OLD_TURBINE, place) for place in _old_farm(rng, shapely.union_all(districts), taken)]
    return Countryside(elevation, buildings[~shapely.intersects(wet, buildings)], features, districts, prices)


def winding(
    rng: np.random.Generator, start: object, end: object, sway: float, roughness: float = 0.5
) -> shapely.LineString:
    """A line that swings to either side by about `sway` of its length."""
    first, last = np.asarray(start), np.asarray(end)
    length = np.hypot(*(last - first))
    along = np.linspace(0, 1, int(length / 80) + 2)[:, None]
    waves = np.arange(1, int(length / 700) + 3)
    aside = np.sin(np.pi * along * waves) @ (rng.standard_normal(len(waves)) / waves ** (2 - roughness))
    return shapely.LineString(first + along * (last - first) + sway * aside[:, None] * (last - first)[::-1] * [-1, 1])


def blob(rng: np.random.Generator, centre: Floats, radius_m: float) -> shapely.Polygon:
    angle, waves = np.linspace(0, 2 * np.pi, 90, endpoint=False)[:, None], np.arange(2, 9)
    radius = radius_m * np.exp(np.sin(angle * waves + rng.uniform(0, 7, 7)) @ (0.35 / waves**1.2))
    return shapely.Polygon(centre + radius[:, None] * np.hstack([np.cos(angle), np.sin(angle)]))


def _terrain(rng: np.random.Generator, river: shapely.LineString) -> Floats:
    shape = HEIGHT_M // PIXEL_M, WIDTH_M // PIXEL_M
    layers = [
        (ndimage.gaussian_filter(rng.standard_normal(shape), width), rise)
        for width, rise in ((22, 60), (8, 28), (3, 7))
    ]
    hills = sum(rise * (noise - noise.mean()) / noise.std() for noise, rise in layers)
    dry = np.ones(shape, bool)
    dry[_pixel(np.array(river.segmentize(50).coords))] = False
    valley = 1 - np.exp(-((ndimage.distance_transform_edt(dry) * PIXEL_M / 2200) ** 1.5))
    return np.linspace(110, 80, shape[1]) + valley * np.logaddexp(0, (hills + 130) / 30) * 30


def _pixel(xy: Floats) -> tuple[np.ndarray, np.ndarray]:
    inside = xy.clip(1, [WIDTH_M - 1, HEIGHT_M - 1])
    return ((HEIGHT_M - inside[:, 1]) // PIXEL_M).astype(int), (inside[:, 0] // PIXEL_M).astype(int)


def _villages(rng: np.random.Generator, river: shapely.LineString, elevation: Floats) -> tuple[Floats, np.ndarray]:
    """A town on the river, then villages that keep their distance and prefer low ground."""
    places = [np.add(river.interpolate(0.45, normalized=True).coords[0], (0, 450))]
    candidates = rng.uniform(800, [WIDTH_M - 800, HEIGHT_M - 800], (400, 2))
    for candidate in candidates[np.argsort(elevation[_pixel(candidates)] + rng.normal(0, 70, 400))]:
        if len(places) < 30 and np.hypot(*(candidate - places).T).min() > 3300:
            places.append(candidate)
    return np.array(places), np.append(1500, (30 + rng.lognormal(4.3, 0.8, len(places) - 1)).astype(int).clip(0, 600))


def _roads(rng: np.random.Generator, villages: Floats) -> tuple[list[shapely.LineString], list[shapely.LineString]]:
    """Main roads follow the shortest ways from the town to the edges. Lanes link near neighbours."""
    triangles = spatial.Delaunay(villages).simplices
    pairs = np.unique(np.sort(np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])), axis=0)
    lengths = np.hypot(*(villages[pairs[:, 0]] - villages[pairs[:, 1]]).T)
    graph = sparse.csr_matrix((lengths**1.5, tuple(pairs.T)), (len(villages),) * 2)
    before = sparse.csgraph.dijkstra(graph, directed=False, indices=0, return_predecessors=True)[1]
    main = set()
    for village in (*villages.argmin(axis=0), *villages.argmax(axis=0)):
        while village:
            main.add(frozenset((village, before[village])))
            village = before[village]
    major: list[shapely.LineString] = []
    minor: list[shapely.LineString] = []
    for (first, second), length in zip(pairs, lengths, strict=True):
        is_main = frozenset((first, second)) in main
        if is_main or length < 4600 or first == before[second] or second == before[first]:
            (major if is_main else minor).append(
                winding(rng, villages[first], villages[second], 0.04 if is_main else 0.08)
            )
    return major, minor


def _settlements(
    rng: np.random.Generator, villages: Floats, sizes: np.ndarray, roads: list[shapely.LineString]
) -> tuple[list[shapely.LineString], np.ndarray]:
    """Houses line each village's streets, thinning outwards, and a few farms stand along the roads."""
    streets, homes = [], []
    for centre, size in zip(villages, sizes, strict=True):
        angles = rng.uniform(0, 2 * np.pi, 2 + size // 45)
        spokes = np.column_stack([np.cos(angles), np.sin(angles)]) * 22 * np.sqrt(size)
        starts = centre + spokes[::-1] * rng.uniform(0, 0.6, (len(spokes), 1))
        own = [
            winding(rng, start, centre + spoke * rng.uniform(0.7, 1.2), 0.08)
            for start, spoke in zip(starts, spokes, strict=True)
        ]
        streets += own
        homes.append(_houses(rng, np.array(own)[rng.integers(len(own), size=size)], 20))
    homes.append(_houses(rng, np.array(roads)[rng.integers(len(roads), size=45)], 70))
    return streets, np.concatenate(homes)


def _houses(rng: np.random.Generator, streets: np.ndarray, setback_m: float) -> np.ndarray:
    """One house beside each of these streets, facing it."""
    at = rng.uniform(0, 1, len(streets)) * (shapely.length(streets) - 1)
    here, ahead = (shapely.get_coordinates(shapely.line_interpolate_point(streets, at + step)) for step in (0, 1))
    along, across = ahead - here, (ahead - here)[:, ::-1] * [-1, 1]
    centre = here + across * setback_m * rng.choice([-1, 1], (len(at), 1)) * rng.uniform(0.8, 1.5, (len(at), 1))
    length, depth = along * rng.uniform(5, 8, (len(at), 1)), across * rng.uniform(4, 6, (len(at), 1))
    corners = [centre + length + depth, centre - length + depth, centre - length - depth, centre + length - depth]
    return shapely.polygons(np.stack(corners, axis=1))


def _emptiest(rng: np.random.Generator, villages: Floats) -> Floats:
    candidates = rng.uniform(RIM_M + 2500, [WIDTH_M - RIM_M - 2500, HEIGHT_M - RIM_M - 2500], (300, 2))
    return candidates[spatial.distance.cdist(candidates, villages).min(axis=1).argmax()]


def _old_farm(rng: np.random.Generator, region: shapely.Geometry, taken: shapely.Geometry) -> np.ndarray:
    """A row of four turbines, as far as can be found from all that is `taken`."""
    row = np.array([[0, 0], [150, -350], [300, -700], [450, -1050]])
    rows = shapely.multipoints(rng.uniform(0, [WIDTH_M, HEIGHT_M], (100, 1, 2)) + row)
    rows = rows[shapely.contains(region, rows)]
    return shapely.get_parts(rows[shapely.distance(rows, taken).argmax()])


def _districts(rng: np.random.Generator) -> np.ndarray:
    """South-west, south-east, north-west and north-east, within a ragged border."""
    middle = np.array([WIDTH_M, HEIGHT_M]) / 2
    ring = np.array(blob(rng, np.zeros(2), 1).exterior.coords)
    ring /= (
        np.hypot(*ring.T)[:, None] ** 0.75
        * (np.abs(ring / np.hypot(*ring.T)[:, None]) ** 4).sum(axis=1)[:, None] ** 0.25
    )
    border = shapely.Polygon(middle + ring / np.abs(ring).max(axis=0) * (middle - RIM_M))
    cuts = [
        winding(rng, middle, middle + middle * way, 0.05, roughness=0.9) for way in ((1, 0), (0, 1), (-1, 0), (0, -1))
    ]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([border.exterior, *cuts])]))
    faces = faces[np.argsort(-shapely.area(faces))[:4]]
    east, north = (shapely.get_coordinates(shapely.centroid(faces)) > middle).T
    return faces[np.argsort(2 * north + east)]
