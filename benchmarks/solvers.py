"""One solver on one prepared case; `equilibrium.py` runs this in a process of its own."""

import json
import re
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd


def geotoll(folder, gap, threads):
    import geotoll as gt
    from geotoll.routing.hierarchy import contracted

    network = gt.read_network(folder / "case_net.tntp")
    trips = gt.read_demand(folder / "case_trips.tntp")

    def solve(table=trips):
        contracted.cache_clear()  # Each run builds its own hierarchy.
        return gt.solve(gt.Model(network, table, route_choice=gt.Deterministic(gap=gap)))

    solve(trips.head(200).assign(trips=trips["trips"].head(200) * 50))  # loads the cached kernels
    return solve, lambda result: result.links["flow"]


def pytraf(folder, gap, threads):
    import pytraf

    network = pytraf.Network.from_tntp(str(folder / "case_net.tntp"))
    demand = pytraf.Demand.from_tntp(network, str(folder / "case_trips.tntp"))
    return lambda: network.assign(
        demand, gap=gap, max_iter=100_000, threads=threads
    ), lambda r: r.links.flow


def aequilibrae(folder, gap, threads):
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    case = np.load(folder / "case.npz")
    link_ids = np.arange(1, len(case["from"]) + 1)
    links = pd.DataFrame({name: case[name] for name in ("capacity", "alpha", "beta")})
    links = links.assign(link_id=link_ids, a_node=case["from"], b_node=case["to"], direction=1)
    links["free_flow_time"] = np.maximum(case["free_flow_time"], 1e-9)  # it refuses zero
    zones = np.arange(
        1, max(case["origin"].max(), case["destination"].max(), case["first_through"] - 1) + 1
    )
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["cars"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0
    matrix.matrices[case["origin"] - 1, case["destination"] - 1, 0] = case["trips"]
    matrix.computational_view(["cars"])

    def solve():
        graph = Graph()
        graph.network = links
        graph.prepare_graph(zones)
        graph.set_graph("free_flow_time")
        graph.set_blocked_centroid_flows(bool(case["first_through"] > 1))
        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("cars", graph, matrix)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("free_flow_time")
        assignment.set_algorithm("bfw")
        assignment.set_cores(threads)
        assignment.max_iter, assignment.rgap_target = 100_000, gap
        assignment.execute()
        return assignment

    return solve, lambda assignment: assignment.results()["PCE_tot"].reindex(link_ids).fillna(0)


def peak_megabytes():
    """Linux's own count for this program; getrusage would include the parent's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def main():
    name = sys.argv[1]
    folder = Path(sys.argv[2])
    gap = float(sys.argv[3])
    threads = int(sys.argv[4])
    solve, flows = {f.__name__: f for f in (geotoll, pytraf, aequilibrae)}[name](
        folder, gap, threads
    )
    times = []
    while len(times) < 3 and sum(times) < 5:  # Short runs are noisy: the best of three.
        result = None
        began = perf_counter()
        result = solve()
        times.append(perf_counter() - began)
    record = {
        "seconds": min(times),
        "megabytes": peak_megabytes(),
        "flow": np.asarray(flows(result)).tolist(),
    }
    (folder / "result.json").write_text(json.dumps(record))


if __name__ == "__main__":
    main()
