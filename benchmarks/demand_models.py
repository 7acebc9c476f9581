"""Time destination choice and mode choice against fixed demand, to gap 1e-6.

    python benchmarks/demand_models.py FOLDER NAME

The trip ends are the matrix's own. Transit is synthetic: 1.5 times the congested car time plus
ten minutes, at a fare of 2. The dispersion is 0.1, with a minute worth one unit of money.
"""

import argparse
from pathlib import Path
from timeit import repeat

import pandas as pd

import geotoll as gt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("name")
    options = parser.parse_args()
    network = gt.read_network(options.folder / f"{options.name}_net.tntp")
    trips = gt.read_demand(options.folder / f"{options.name}_trips.tntp").query(
        "origin != destination"
    )
    od = gt.solve(gt.Model(network, trips)).od
    transit = od[["origin", "destination"]].assign(time=1.5 * od["time"] + 10, fare=2.0)
    totals = {
        "productions": trips.groupby("origin")["trips"].sum(),
        "attractions": trips.groupby("destination")["trips"].sum(),
    }
    ends = pd.DataFrame(totals).fillna(0.0).reset_index(names="zone")
    demands = {
        "fixed": gt.Demand(trips),
        "mode": gt.Demand(trips, response="mode", transit=transit, dispersion=0.1),
        "destination": gt.Demand(trip_ends=ends, response="distribution", dispersion=0.1),
    }
    print("| Demand | Seconds | Times fixed |\n|---|---|---|")
    seconds = {}
    for name, demand in demands.items():

        def solve(demand: gt.Demand = demand) -> None:
            assert gt.solve(
                gt.Model(network, demand, route_choice=gt.Deterministic(gap=1e-6))
            ).converged

        seconds[name] = min(repeat(solve, number=1, repeat=2))
        print(
            f"| {name} | {seconds[name]:.2f} | {seconds[name] / seconds['fixed']:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
