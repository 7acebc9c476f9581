"""A network to keep, or to inspect and edit in QGIS."""

import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geotoll.errors import listing, require
from geotoll.model.network import Network
from geotoll.model.turns import ban_table
from geotoll.readers.package import Package
from geotoll.readers.saved_network import FORMAT
from geotoll.writers import styles
from geotoll.writers.folder import explained
from geotoll.writers.gmns import write_gmns
from geotoll.writers.package import PackageWriter


def write_network(network: Network, target: str | Path, *, overwrite: bool = False) -> None:
    """Write a styled GeoPackage if the name ends in ``.gpkg``, and otherwise a GMNS folder.

    `read_network` reads either back. Existing files may hold edits, so they are replaced only
    with ``overwrite``.
    """
    path = Path(target)
    is_package = path.suffix.lower() == ".gpkg"
    folder = path.parent if is_package else path
    with explained(path):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".geotoll-", dir=folder) as staging:
            if is_package:
                _write_package(network, Path(staging, path.name))
            else:
                write_gmns(network, Path(staging))
            written = sorted(Path(staging).iterdir())
            clashes = [file.name for file in written if (folder / file.name).exists()]
            require(
                overwrite or not clashes,
                f"{folder} already holds {listing(clashes)}. Choose another name, or overwrite.",
            )
            if clashes and not is_package:  # The replaced network's turns go with it.
                for name in ("movement.csv", "ban.csv"):
                    (folder / name).unlink(missing_ok=True)
            for file in written:
                file.replace(folder / file.name)


def write_findings(findings: pd.DataFrame, path: Path) -> None:
    """Write the findings of `check_network` as a styled layer, in place of earlier ones only."""
    require(
        not path.exists() or Package(path).about.get("content") == "findings",
        f"{path} exists and holds something else. Choose another name.",
    )
    with (
        explained(path),
        tempfile.TemporaryDirectory(prefix=".geotoll-", dir=path.parent) as staging,
    ):
        package = PackageWriter(Path(staging, path.name))
        package.add("findings", findings, styles.findings())
        package.finish("findings", 1)
        package.path.replace(path)


def _write_package(network: Network, path: Path) -> None:
    package, links = PackageWriter(path, network.attribution), network.links
    spare = [name for name in ("highway", "name") if name not in links]
    links = links.assign(oneway="yes", **{name: pd.Series(dtype="str") for name in spare})
    package.add("links", links, styles.roads())
    nodes = (
        network.nodes
        if network.crs is None
        else gpd.GeoDataFrame(network.nodes, geometry=network.node_points)
    )
    package.add("nodes", nodes, styles.nodes())
    if network.zones is not None:
        package.add("zones", network.zones, styles.zones(network.zones, None))
    if network.bans:
        package.add("bans", ban_table(network))
    package.finish("network", FORMAT, attribution=network.attribution)
