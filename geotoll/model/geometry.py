"""Measures on geometry in any coordinate reference system."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geotoll.arrays import Bools, Floats, Ints, totals
from geotoll.errors import require, require_choice, require_type

WGS84 = "EPSG:4326"
KM_PER_UNIT = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
_EARTH = pyproj.Geod(ellps="WGS84")


def lengths_km(lines: gpd.GeoSeries) -> Floats:
    """Return the lines' lengths on the ground, without the gaps between their parts."""
    parts, line = lines.to_crs(WGS84).to_numpy(), np.arange(len(lines))
    if (shapely.get_num_geometries(parts) > 1).any():
        parts, line = shapely.get_parts(parts, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    inside = part[1:] == part[:-1]
    steps = distances_km(points[:-1][inside], points[1:][inside])
    return totals(line[part[1:][inside]], steps, len(lines))


def distances_km(starts: Floats, ends: Floats) -> Floats:
    """Return the distances between rows of longitude and latitude."""
    return np.asarray(_EARTH.inv(starts[:, 0], starts[:, 1], ends[:, 0], ends[:, 1])[2]) / 1000


def metric_crs(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> Any:
    """Return a projection in metres centred on the layer."""
    to_degrees = pyproj.Transformer.from_crs(layer.crs, WGS84, always_xy=True)
    west, south, east, north = layer.total_bounds
    lon, lat = to_degrees.transform((west + east) / 2, (south + north) / 2)
    return pyproj.CRS(proj="tmerc", lon_0=lon, lat_0=lat, ellps="WGS84", units="m")


def boundary(polygon: Any, crs: Any) -> gpd.GeoSeries:
    """Return a user's polygons as one shape in a network's coordinates."""
    require(crs is not None, "a polygon needs a network with coordinates. Give it nodes and a crs.")
    kinds = shapely.Geometry | gpd.GeoSeries | gpd.GeoDataFrame
    require_type("polygon", polygon, kinds, "Give a shape, or what geopandas.read_file returns.")
    shapes = gpd.GeoSeries([polygon]) if isinstance(polygon, shapely.Geometry) else polygon.geometry
    require(
        len(shapes) and shapes.geom_type.isin(["Polygon", "MultiPolygon"]).all(),
        "the boundary is not a polygon. Draw it as a closed area, not as a line or points.",
    )
    shapes = shapes.set_crs(crs) if shapes.crs is None else shapes.to_crs(crs)
    return gpd.GeoSeries([shapes.make_valid(method="structure").union_all()], crs=crs)


def crossings(lines: gpd.GeoSeries, outline: gpd.GeoSeries, direction: str) -> Ints:
    """Return how often each line enters or leaves a shape, whose edge counts as inside."""
    require_choice("direction", direction, ["inbound", "outbound", "both"])
    shape, (inbound, outbound) = outline.iloc[0], np.zeros((2, len(lines)), np.int64)
    rows = lines.sindex.query(shape.boundary, predicate="intersects")
    near = lines.to_numpy()[rows]
    starts, ends = (shapely.intersects(shape, shapely.get_point(near, end)) for end in (0, -1))
    outside = shapely.line_merge(shapely.difference(near, shape), directed=True)
    stretches = np.where(shapely.is_empty(outside), 0, shapely.get_num_geometries(outside))
    inbound[rows], outbound[rows] = stretches - ~ends, stretches - ~starts
    return inbound * (direction != "outbound") + outbound * (direction != "inbound")


def runs_inside(lines: gpd.GeoSeries, outline: gpd.GeoSeries) -> Bools:
    """Mark the lines that run within a shape, and do not just touch it."""
    shape, inside = outline.iloc[0], np.zeros(len(lines), dtype=bool)
    inside[lines.sindex.query(shape, predicate="intersects")] = True
    inside[lines.sindex.query(shape, predicate="touches")] = False
    return inside


def turned_round(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the links as they are driven the other way."""
    return links.rename(columns={"from": "to", "to": "from"}).set_geometry(links.reverse())
