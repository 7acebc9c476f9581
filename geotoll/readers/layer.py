"""GIS layers, and coordinate reference systems."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import pyproj

from geotoll.errors import InputError, listing, located, require
from geotoll.model.geometry import WGS84
from geotoll.readers.text import existing


def read_layer(
    source: str | Path, *, layer: str | None = None, crs: Any = None
) -> gpd.GeoDataFrame:
    """Read one layer, with its rows numbered from 1 and a known coordinate reference system."""
    path = existing(source)
    with located(path):
        try:
            names = [name for name, shape in pyogrio.list_layers(path) if shape]
            require(
                names, "it holds no geometry. Name a GIS layer, such as a GeoPackage or shapefile."
            )
            require(
                layer in names or (layer is None and len(names) == 1),
                f"it holds the layers {listing(names)}. Choose one with layer.",
            )
            frame = pyogrio.read_dataframe(path, layer=layer or names[0])
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"cannot be read as a GIS layer ({error}). Save it as a GeoPackage."
            ) from None
        require(len(frame), "the layer is empty. Add features to it.")
        frame.index += 1
        frame = with_crs(frame, crs)
        require(
            frame.crs is not None,
            "it does not say its coordinate reference system, and its coordinates are not "
            'degrees. Give it, such as crs = "EPSG:2100".',
        )
    return frame


def with_crs(frame: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    """Apply the user's CRS; else keep the file's; else take plain degrees for what they are."""
    in_degrees = bool((np.abs(frame.total_bounds) <= [180, 90, 180, 90]).all())
    if crs is not None:
        try:
            frame = frame.set_crs(crs, allow_override=True)
        except pyproj.exceptions.CRSError:
            raise InputError(
                f"crs '{crs}' is not known. Use a code such as \"EPSG:2100\"."
            ) from None
    elif frame.crs is None and in_degrees:
        west, south, east, north = frame.total_bounds
        # A drawing on a small grid has such coordinates too, but no city spans ten degrees.
        frame = frame.set_crs(WGS84) if max(east - west, north - south) < 10 else frame
    require(
        frame.crs is None or in_degrees or not frame.crs.is_geographic,
        "its coordinate reference system is in degrees, but its coordinates are not. "
        "Give the right one with crs.",
    )
    return frame
