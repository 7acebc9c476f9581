"""Sizes beyond which input is refused at once, instead of exhausting the machine."""

from geotoll.errors import require

MOST = {
    "links": 5_000_000,
    "zones": 10_000,
    "pairs": 30_000_000,
    "bytes when unpacked": 4_000_000_000,
}


def check_size(kind: str, count: int) -> None:
    """Raise an input error if there are too many of something."""
    require(
        count <= MOST[kind],
        f"{count:,} {kind} are more than geotoll takes ({MOST[kind]:,}). Use a smaller area, "
        "fewer roads or larger zones.",
    )
