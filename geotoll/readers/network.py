"""One entry for every kind of network source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geotoll.errors import InputError, listing, located
from geotoll.model.network import Network
from geotoll.prepare.osm_network import network_from_ways
from geotoll.prepare.road_defaults import STREETS, road_classes
from geotoll.progress import task
from geotoll.readers.link_table import read_link_table, read_tntp_network
from geotoll.readers.osm_file import is_osm_file, read_ways
from geotoll.readers.points import is_table
from geotoll.readers.text import existing


def read_network(
    source: str | Path,
    *,
    nodes: str | Path | None = None,
    crs: Any = None,
    length_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    roads: str | None = None,
    defaults: Mapping[str, Mapping[str, float]] | None = None,
) -> Network:
    """Read a road network.

    Parameters
    ----------
    source
        An OpenStreetMap file (``.pbf``, or XML plain or compressed), a CSV link table or a TNTP
        net file.
    nodes
        For a link table or TNTP, a file with the nodes' coordinates.
    crs
        The coordinate reference system, where the files lack it.
    length_unit
        Of a table's lengths: ``km`` (the default), ``m``, ``mi`` or ``ft``.
    columns
        The table's name for each of geotoll's columns, such as ``{"from": "A"}``.
    roads
        For OpenStreetMap, the lowest class of road to keep; all streets by default.
    defaults
        For OpenStreetMap, changes to the road defaults: ``{"primary": {"speed": 50}}``.
    """
    path = existing(source)
    with task(f"Reading {path.name}"):
        if is_osm_file(path):
            _refuse("OpenStreetMap", nodes=nodes, crs=crs, length_unit=length_unit, columns=columns)
            classes = road_classes(roads, defaults)
            ways = read_ways(path, {*classes, *STREETS})
            with located(path):
                return network_from_ways(ways, classes)
        _refuse("a link table", roads=roads, defaults=defaults)
        unit = length_unit or "km"
        if path.suffix.lower() == ".tntp":
            _refuse("TNTP", columns=columns)
            return read_tntp_network(path, nodes=nodes, crs=crs, length_unit=unit)
        if is_table(path):
            return read_link_table(
                path, nodes=nodes, crs=crs, length_unit=unit, names=columns or {}
            )
    raise InputError(f"{path}: this kind of file is not known. Use .osm.pbf, .osm, .csv or .tntp.")


def _refuse(kind: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{listing(given)} does not apply to {kind}. Remove it.")
