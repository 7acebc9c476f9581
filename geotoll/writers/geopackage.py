"""results.gpkg."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from geotoll.version import __version__
from geotoll.writers.results import ResultTables, booth_layer, link_layer, zone_layer

FORMAT = 1


def write_geopackage(results: ResultTables, path: Path) -> None:
    """Write each scheme's links and booths, the zones, and a table that describes the file."""
    network = results.network
    remarks = ["Synthetic demand." if results.synthetic else "", network.attribution]
    description = " ".join(filter(None, remarks))
    for name, scheme in results.schemes.items():
        write_layer(path, f"{name}_links", link_layer(network, scheme.links), description)
        write_layer(
            path, f"{name}_booths", booth_layer(network, scheme.booths), description, "Point"
        )
    outlines = {
        name: s.outline.iloc[0] for name, s in results.schemes.items() if s.outline is not None
    }
    if outlines:
        cordons = gpd.GeoDataFrame(
            {"scheme": list(outlines)}, geometry=list(outlines.values()), crs=network.crs
        )
        write_layer(path, "cordons", cordons, description)
    if isinstance(zones := zone_layer(results), gpd.GeoDataFrame):
        write_layer(path, "zones", zones, description)
    about = {
        "content": "results",
        "format": str(FORMAT),
        "version": __version__,
        "title": results.title,
        "currency": results.currency,
        "demand": "synthetic" if results.synthetic else "given",
        "attribution": network.attribution,
    }
    write_about(path, about)


def write_about(path: Path, about: Mapping[str, str]) -> None:
    """Write the table of keys and values by which geotoll knows its own files."""
    write_layer(path, "geotoll", pd.DataFrame({"key": list(about), "value": list(about.values())}))


def write_layer(
    path: Path, name: str, table: pd.DataFrame, description: str = "", shape: str | None = None
) -> None:
    """Add a layer or a plain table to a GeoPackage."""
    try:
        pyogrio.write_dataframe(
            _with_safe_names(table),
            path,
            layer=name,
            driver="GPKG",
            geometry_type=shape,
            dataset_options={"VERSION": "1.2"},
            layer_options={"DESCRIPTION": description},
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error


def _with_safe_names(table: pd.DataFrame) -> pd.DataFrame:
    """Rename columns that the format reserves, or that differ from another only in case."""
    taken, names = {"fid", "geom"}, []
    for column in table:
        name = str(column)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    return table.rename(columns=dict(zip(table.columns, names, strict=True)))
