"""OpenStreetMap files: .pbf, and XML plain or compressed."""

from array import array
from collections.abc import Collection
from pathlib import Path

import numpy as np
import osmium

from geotoll.errors import InputError
from geotoll.prepare.osm_tags import WAY_TAGS, is_booth
from geotoll.prepare.osm_ways import Ways


def is_osm_file(path: Path) -> bool:
    """Whether the name is that of an OSM file."""
    return (
        path.name.lower()
        .removesuffix(".gz")
        .removesuffix(".bz2")
        .endswith((".pbf", ".osm", ".xml"))
    )


def read_ways(path: Path, classes: Collection[str]) -> Ways:
    """Read the ways of these highway classes, with their nodes."""
    name = path.name.lower()
    packing = next((ending for ending in (".gz", ".bz2") if name.endswith(ending)), "")
    file = osmium.io.File(str(path), "pbf" if name.endswith(".pbf") else f"osm{packing}")
    try:
        return _read(file, classes)
    except RuntimeError as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data ({error}). It may be cut short; "
            "download or export it again."
        ) from None


def _read(file: osmium.io.File, classes: Collection[str]) -> Ways:
    way_ids, tags, sizes, nodes = [], [], [], array("q")
    roads = osmium.filter.TagFilter(*(("highway", name) for name in classes))
    way: osmium.osm.Way
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(roads):  # type: ignore[assignment]
        way_ids.append(way.id)
        tags.append({key: value for key, value in way.tags if key in WAY_TAGS})
        sizes.append(len(way.nodes))
        nodes.extend([node.ref for node in way.nodes])

    # A second pass, since editors and Overpass may write nodes after ways, or with negative ids.
    wanted = np.unique(nodes)
    points = osmium.FileProcessor(file, osmium.osm.NODE)
    if len(wanted) and wanted[0] >= 0 and wanted[-1] < 2**36:
        points = points.with_filter(osmium.filter.IdFilter(wanted.tolist()))
    node_ids, places, booths = array("q"), array("d"), {}
    node: osmium.osm.Node
    for node in points:  # type: ignore[assignment]
        location = node.location
        if location.valid():
            node_ids.append(node.id)
            places.extend((location.lon, location.lat))
            if len(node.tags) and is_booth(node_tags := dict(node.tags)):
                booths[node.id] = node_tags
    return Ways.located(
        way_ids, tags, sizes, np.array(nodes), np.array(node_ids), np.array(places), booths
    )
