"""Time geotoll beside pytraf and AequilibraE on a folder of TNTP files.

    python benchmarks/equilibrium.py FOLDER [NAME ...]

Each solver runs in a process of its own, on the same threads. The time is from arrays in memory
to link flows, graph building included; the memory is the process's peak. Every gap is recomputed
here from the link flows alone, with SciPy.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import geotoll as gt

PEER_GAPS = {"pytraf": 1e-10, "aequilibrae": 1e-6}


def prepare(net: Path, folder: Path) -> dict:
    """Write the problem as TNTP and as arrays, with power 0 folded into constant times."""
    trips = gt.read_demand(net.with_name(net.name.replace("_net", "_trips")))
    gt.write_tntp(gt.Model(gt.read_network(net), trips), folder / "case")
    network = gt.read_network(folder / "case_net.tntp")
    trips = gt.read_demand(folder / "case_trips.tntp").query("origin != destination")
    names = ["from", "to", "free_flow_time", "capacity", "alpha", "beta"]
    arrays = {name: network.links[name].to_numpy() for name in names}
    arrays |= {name: trips[name].to_numpy() for name in trips}
    arrays["first_through"] = np.count_nonzero(~network.through) + 1
    np.savez(folder / "case.npz", **arrays)
    return arrays


def independent_gap(case: dict, flow: np.ndarray) -> float:
    """Return (total time - shortest-route time) / total time."""
    time = case["free_flow_time"] * (1 + case["alpha"] * (flow / case["capacity"]) ** case["beta"])
    size = max(case["from"].max(), case["to"].max()) + 1

    def arrival(node):  # A copy without exits, of the nodes that routes may not pass.
        return np.where(node < case["first_through"], node + size, node)

    order = np.argsort(time)
    keys, fastest = np.unique(
        (case["from"] * 2 * size + arrival(case["to"]))[order], return_index=True
    )
    graph = csr_array(
        (time[order][fastest] + 1e-300, np.divmod(keys, 2 * size)), shape=(2 * size,) * 2
    )
    origins, row = np.unique(case["origin"], return_inverse=True)
    least = dijkstra(graph, indices=origins)[row, arrival(case["destination"])]
    return 1 - (least @ case["trips"]) / (time @ flow)


def measure(solver: str, gap: float, folder: Path, options: argparse.Namespace) -> dict | None:
    """Run one solver; return None if it runs out of time."""
    python = sys.executable if solver == "geotoll" else options.peers_python
    threads = str(options.threads)
    command = [python, Path(__file__).with_name("solvers.py"), solver, folder, str(gap), threads]
    environment = os.environ | {"GEOTOLL_THREADS": threads, "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, timeout=options.timeout
        )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode:
        sys.exit(f"{solver} failed:\n{done.stderr.decode()[-2000:]}")
    return json.loads((folder / "result.json").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="networks; all that have trips by default")
    parser.add_argument("--peer", action="append", choices=PEER_GAPS)
    parser.add_argument("--gap", type=float, help=f"instead of {PEER_GAPS}")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=900, help="seconds for each run")
    parser.add_argument(
        "--peers-python", default=sys.executable, help="where the peers are installed"
    )
    options = parser.parse_args()
    found = [path.name.removesuffix("_trips.tntp") for path in options.folder.glob("*_trips.tntp")]

    print("| Network | Peer | Gap | geotoll: s, MB, gap | Peer: s, MB, gap | Time | Memory |")
    print("|---" * 7 + "|")
    for name in options.names or sorted(found):
        with tempfile.TemporaryDirectory() as scratch:
            case = prepare(options.folder / f"{name}_net.tntp", Path(scratch))
            for peer in options.peer or PEER_GAPS:
                gap = options.gap or PEER_GAPS[peer]
                ours, theirs = (measure(s, gap, Path(scratch), options) for s in ("geotoll", peer))
                cells = [
                    f"{run['seconds']:.3f}, {run['megabytes']:.0f}, "
                    f"{independent_gap(case, np.array(run['flow'])):.1e}"
                    if run
                    else f"over {options.timeout:g} s"
                    for run in (ours, theirs)
                ]
                for key in ("seconds", "megabytes"):
                    cells.append(f"{theirs[key] / ours[key]:.1f}" if ours and theirs else "")
                print(f"| {name} | {peer} | {gap:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
