"""results.gpkg."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotoll.readers.package import RESULTS_FORMAT, layer_name
from geotoll.writers import styles
from geotoll.writers.package import PackageWriter
from geotoll.writers.results import BASE, ResultTables, booth_layer, link_layer, zone_layer
from geotoll.writers.summary import summarise

_DESIRE_LINES = 200


def write_geopackage(results: ResultTables, path: Path) -> None:
    """Write each scheme's links and booths, and what the schemes share."""
    network, schemes = results.network, results.schemes
    description = " ".join(
        filter(None, ["Synthetic demand." * results.synthetic, network.attribution])
    )
    package = PackageWriter(path, description, results.currency)
    top_flow = max(
        scheme.links["flow"][~network.connector].quantile(0.999) for scheme in schemes.values()
    )
    top_revenue = max(
        np.abs(scheme.booths["revenue"].to_numpy()).max(initial=0.0) for scheme in schemes.values()
    )
    for name, scheme in schemes.items():
        links = scheme.links.assign(change=scheme.links["flow"] - schemes[BASE].links["flow"])
        package.add(layer_name(name, "links"), link_layer(network, links), styles.flows(top_flow))
        package.add(
            layer_name(name, "booths"),
            booth_layer(network, scheme.booths),
            styles.booths(top_revenue),
            "Point",
        )

    outlines = {name: s.outline.iloc[0] for name, s in schemes.items() if s.outline is not None}
    if outlines:
        cordons = gpd.GeoDataFrame(
            {"scheme": list(outlines)}, geometry=list(outlines.values()), crs=network.crs
        )
        package.add("cordons", cordons, styles.cordons())
    if isinstance(zones := zone_layer(results), gpd.GeoDataFrame):
        gain = f"{list(schemes)[-1]}_gain"
        package.add("zones", zones, styles.zones(zones, gain if gain in zones else None))
    if len(lines := _desire_lines(results)):
        package.add("desire_lines", lines, styles.desire_lines(lines["trips"].max()))

    figures = pd.DataFrame(
        [
            {"scheme": name} | {k: v for k, v in s.figures.items() if np.isscalar(v)}
            for name, s in schemes.items()
        ]
    )
    package.add("summary", figures)
    package.add("study", pd.DataFrame({"text": [results.study]}))
    package.finish(
        "results",
        RESULTS_FORMAT,
        title=results.title,
        currency=results.currency,
        demand="synthetic" if results.synthetic else "given",
        attribution=network.attribution,
        summary=json.dumps(summarise(results), ensure_ascii=False),
    )


def _desire_lines(results: ResultTables) -> pd.DataFrame:
    """Return the busiest pairs as straight lines, with their trips in each scheme."""
    by_pair = {
        name: s.od.groupby(["origin", "destination"])["trips"].sum()
        for name, s in results.schemes.items()
    }
    table = pd.DataFrame(
        {"trips": by_pair.pop(BASE), **{f"{name}_trips": trips for name, trips in by_pair.items()}}
    )
    table = table.reset_index().query("origin != destination").nlargest(_DESIRE_LINES, "trips")
    network, zones = results.network, results.network.zones
    points = network.node_points.set_axis(network.node_ids.astype("str"))
    ends = []
    for end in ("origin", "destination"):
        if zones is None:
            nodes = table[end].astype("str") + "".join(f"@{name}" for name in results.periods[:1])
        else:
            nodes = zones.set_index("zone_id")["node_id"][table[end]].astype("str")
        ends.append(points[nodes].to_numpy())
    return gpd.GeoDataFrame(table, geometry=shapely.shortest_line(*ends), crs=network.crs)
