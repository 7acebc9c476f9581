"""OpenStreetMap files: .pbf, and XML plain or compressed."""

import bz2
import gzip
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from geotoll.errors import InputError, located
from geotoll.model.network import Network
from geotoll.model.size_limits import MOST, check_size
from geotoll.prepare.osm_network import network_from_ways
from geotoll.prepare.osm_restrictions import parse_restriction
from geotoll.prepare.osm_tags import WAY_TAGS
from geotoll.prepare.osm_ways import Ways
from geotoll.prepare.road_defaults import STREETS, RoadClass

_PACKINGS: dict[str, Any] = {".gz": gzip, ".bz2": bz2}


def is_osm_file(path: Path) -> bool:
    """Whether the name is that of an OSM file."""
    return (
        path.name.lower()
        .removesuffix(".gz")
        .removesuffix(".bz2")
        .endswith((".pbf", ".osm", ".xml"))
    )


def read_osm_file(path: Path, classes: Mapping[str, RoadClass]) -> Network:
    """Read the roads of these classes."""
    suffix = path.suffix.lower()
    file = osmium.io.File(
        str(path), "pbf" if suffix == ".pbf" else f"osm{suffix}" if suffix in _PACKINGS else "osm"
    )
    with located(path):
        try:
            if suffix in _PACKINGS:
                _check_unpacked_size(path)
            ways = _read(file, {*classes, *STREETS})
        except (RuntimeError, EOFError, OSError) as error:
            raise InputError(
                f"cannot be read as OpenStreetMap data ({error}). It may be cut short; download "
                "or export it again."
            ) from None
        return network_from_ways(ways, classes)


def _check_unpacked_size(path: Path) -> None:
    with _PACKINGS[path.suffix.lower()].open(path) as file:
        size = 0
        while size <= MOST["bytes when unpacked"] and (piece := file.read(1 << 24)):
            size += len(piece)
    check_size("bytes when unpacked", size)


def _read(file: osmium.io.File, classes: Collection[str]) -> Ways:
    """Read in one pass. Osmium keeps the nodes' places, so Python sees only roads and booths."""
    places, only = osmium.index.create_map("flex_mem"), osmium.filter.TagFilter
    roads = only(*(("highway", name) for name in classes)).enable_for(osmium.osm.WAY)
    points = only(("barrier", "toll_booth"), ("highway", "toll_gantry")).enable_for(osmium.osm.NODE)
    relations = osmium.filter.KeyFilter(
        "restriction", "restriction:motorcar", "restriction:motor_vehicle"
    ).enable_for(osmium.osm.RELATION)
    way_ids, ways, booths, restrictions = [], [], {}, []
    processor = (
        osmium.FileProcessor(file)
        .with_locations(places)
        .with_filter(roads)
        .with_filter(points)
        .with_filter(relations)
    )
    item: Any
    for item in processor:
        if item.is_way():
            way_ids.append(item.id)
            ways.append((_references(item.nodes), _tags(item.tags)))
        elif item.is_node():
            booths[item.id] = dict(item.tags)
        else:
            restrictions.append(
                parse_restriction(dict(item.tags), [(m.type, m.ref, m.role) for m in item.members])
            )
    wanted = np.unique([node for nodes, _ in ways for node in nodes]).tolist()
    return Ways.from_lists(
        way_ids, ways, _places(file, places, wanted), booths, list(filter(None, restrictions))
    )


# Osmium's iterators end by a C++ exception, which costs more than the items; so these count.
def _references(nodes: Any) -> list[int]:
    return [nodes[index].ref for index in range(len(nodes))]


def _tags(tags: Any) -> dict[str, str]:
    return {key: value for key, value in islice(tags, len(tags)) if key in WAY_TAGS}


def _places(file: osmium.io.File, known: Any, wanted: list[int]) -> dict[int, tuple[float, float]]:
    places = {}
    for node_id in wanted:
        with suppress(KeyError, TypeError):
            place = known.get(node_id)
            places[node_id] = place.lon, place.lat
    # The index misses negative ids, and may miss nodes that come after the ways.
    if missing := set(wanted) - set(places):
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        if min(missing) >= 0 and max(missing) < 2**36:
            nodes = nodes.with_filter(osmium.filter.IdFilter(missing))
        places |= {node.id: (node.lon, node.lat) for node in nodes if node.location.valid()}
    return places
