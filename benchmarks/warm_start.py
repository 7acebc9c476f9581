"""Time a warm start against a cold one, after a small change of toll.

    python benchmarks/warm_start.py FOLDER NAME [NAME ...]

The 20 links with the most delay carry a toll of their delay, which then rises by 1%.
"""

import argparse
from pathlib import Path
from timeit import repeat

import geotoll as gt


def measure(folder: Path, name: str) -> tuple[float, float]:
    network = gt.read_network(folder / f"{name}_net.tntp")
    model = gt.Model(network, gt.read_demand(folder / f"{name}_trips.tntp"))
    links = gt.solve(model).links.set_index("link_id")
    tolls = (links["time"] - links["free_flow_time"]).nlargest(20)
    before = gt.solve(model, gt.LinkCharge(toll=tolls))
    raised = gt.LinkCharge(toll=1.01 * tolls)
    cold = min(repeat(lambda: gt.solve(model, raised), number=1, repeat=3))
    warm = min(repeat(lambda: gt.solve(model, raised, start=before), number=1, repeat=3))
    return cold, warm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    options = parser.parse_args()
    print("| Network | Cold, s | Warm, s | Ratio |\n|---|---|---|---|")
    for name in options.names:
        cold, warm = measure(options.folder, name)
        print(f"| {name} | {cold:.3f} | {warm:.3f} | {cold / warm:.1f} |")


if __name__ == "__main__":
    main()
