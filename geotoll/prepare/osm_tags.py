"""The one interpretation of OpenStreetMap tags."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

from geotoll.prepare.road_defaults import RoadClass

Tags = Mapping[str, str]
Side = Literal["forward", "backward"]

_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
_BARRED = {
    "no",
    "private",
    "agricultural",
    "forestry",
    "delivery",
    "emergency",
    "bus",
    "psv",
    "permit",
}
_PRIVATE_SERVICE = {"parking_aisle", "driveway", "drive-through", "emergency_access"}
_YES, _NO = {"yes", "true", "1"}, {"no", "false", "0"}
_SIDED = (*_ACCESS, "lanes", "maxspeed", "toll", "toll:motorcar", "toll:hgv", "hgv")

BOOTH_TAGS = (("barrier", "toll_booth"), ("highway", "toll_gantry"))
WAY_TAGS = frozenset(
    [
        *(f"{key}{side}" for key in _SIDED for side in ("", ":forward", ":backward")),
        *("highway", "name", "ref", "oneway", "junction", "area", "service", "operator", "charge"),
        *("lanes:both_ways", "motorroad"),
    ]
)

_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NAMED_SPEEDS = {"walk": 7.0, "none": 130.0, "urban": 50.0, "rural": 90.0, "living_street": 20.0}


class Road(NamedTuple):
    """One direction of a way. Links are merged only where all of this agrees."""

    highway: str
    name: str | None
    ref: str | None
    operator: str | None
    toll: str
    toll_hgv: str
    charge: str | None
    hgv: str
    motorroad: str | None
    lanes: float
    speed: float
    junction_delay: float
    capacity: float
    alpha: float
    beta: float
    defaulted: str | None  # which of speed and lanes the tags did not give


def is_booth(tags: Tags) -> bool:
    """Whether a node is a toll booth or gantry."""
    return any(tags.get(key) == value for key, value in BOOTH_TAGS)


def interpret(tags: Tags, classes: Mapping[str, RoadClass]) -> tuple[Road | None, Road | None]:
    """Return the road along the way and against it; None where cars may not drive."""
    defaults = classes.get(tags.get("highway", ""))
    if defaults is None or tags.get("area") in _YES or tags.get("service") in _PRIVATE_SERVICE:
        return None, None
    sides = _sides(tags)
    forward, backward = (
        _road(tags, side, len(sides) == 1, defaults)
        if side in sides and _open(tags, side)
        else None
        for side in ("forward", "backward")
    )
    return forward, backward


def _sides(tags: Tags) -> tuple[Side, ...]:
    oneway = tags.get("oneway", "")
    if oneway in ("-1", "reverse"):
        return ("backward",)
    if oneway == "reversible":
        return ()  # Its direction in the modelled period is unknown.
    implied = tags["highway"] in ("motorway", "motorway_link")
    implied |= tags.get("junction") in ("roundabout", "circular")
    if oneway in _YES or (implied and oneway not in _NO and oneway != "alternating"):
        return ("forward",)
    return ("forward", "backward")


def _sided(tags: Tags, side: str, *keys: str) -> str | None:
    """Return the value of the first key that has one, for this side or for both."""
    values = (tags.get(f"{key}:{side}") or tags.get(key) for key in keys)
    return next((value.strip() for value in values if value), None)


def _open(tags: Tags, side: str) -> bool:
    return not set((_sided(tags, side, *_ACCESS) or "yes").split(";")) <= _BARRED


def _road(tags: Tags, side: str, oneway: bool, defaults: RoadClass) -> Road:
    limit, lanes = parse_speed(_sided(tags, side, "maxspeed")), _lanes(tags, side, oneway)
    defaulted = [name for name, value in (("speed", limit), ("lanes", lanes)) if value is None]
    return Road(
        highway=tags["highway"],
        name=tags.get("name"),
        ref=tags.get("ref"),
        operator=tags.get("operator"),
        toll="yes" if _sided(tags, side, "toll:motorcar", "toll") in _YES else "no",
        toll_hgv="yes" if _sided(tags, side, "toll:hgv", "toll") in _YES else "no",
        charge=tags.get("charge"),
        hgv="no" if _sided(tags, side, "hgv") in _BARRED else "yes",
        motorroad=tags.get("motorroad"),
        lanes=lanes or defaults.lanes,
        speed=limit or defaults.speed,
        junction_delay=defaults.junction_delay,
        capacity=(lanes or defaults.lanes) * defaults.lane_capacity,
        alpha=defaults.alpha,
        beta=defaults.beta,
        defaulted=", ".join(defaulted) or None,
    )


def parse_speed(text: str | None) -> float | None:
    """Return a speed limit in km/h (the mean of several), or None if the text gives none."""
    speeds = []
    for part in re.split(r"[;|]", (text or "").lower()):
        part = part.strip()
        if match := re.fullmatch(
            r"(?:\w\w:zone:?)?(\d+(?:\.\d+)?)\s*(km/h|kmh|kph|mph|knots|)", part
        ):
            speeds.append(float(match[1]) * _KMH[match[2]])
        else:
            speeds.append(_NAMED_SPEEDS.get(part.rpartition(":")[2], 0.0))
    usable = [speed for speed in speeds if 0 < speed <= 200]
    return sum(usable) / len(usable) if usable else None


def _lanes(tags: Tags, side: str, oneway: bool) -> float | None:
    """Return the lanes on one side; the plain tag counts both."""
    if own := _count(tags.get(f"lanes:{side}")):
        return own
    if not (total := _count(tags.get("lanes"))):
        return None
    if oneway:
        return total
    total -= _count(tags.get("lanes:both_ways"))
    other = _count(tags.get("lanes:backward" if side == "forward" else "lanes:forward"))
    return max(total - other if other else total / 2, 0.5)


def _count(text: str | None) -> float:
    counts = [float(number) for number in re.findall(r"(?<![-\d])\d+(?:\.\d+)?", text or "")]
    return min((count for count in counts if 0 < count <= 30), default=0.0)
