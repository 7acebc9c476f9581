"""Choose a budget of booths, against tolling the links with the most marginal-cost revenue.

    python benchmarks/booth_budget.py STUDY.toml [BOOTHS] [SECONDS]

Both get optimised levels. The figures are gains in welfare over the study's base.
"""

import argparse

import geotoll as gt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study")
    parser.add_argument("booths", type=int, nargs="?", default=20)
    parser.add_argument("seconds", type=float, nargs="?", default=300)
    options = parser.parse_args()
    model = gt.read_model(options.study)
    booths = gt.toll_set(model, "marginal-cost").equilibrium.booths
    obvious = booths.nlargest(options.booths, "revenue")["link_id"].tolist()
    designs = {
        "The obvious links": gt.second_best(model, gt.LinkCharge(where={"link_id": obvious})),
        "Chosen links": gt.locations(model, max_booths=options.booths, time_limit=options.seconds),
    }
    for name, design in designs.items():
        gain = design.equilibrium.welfare - design.base.welfare
        print(f"{name}: {gain:,.0f} ({design.status}, {design.summary['seconds']:.0f} s)")


if __name__ == "__main__":
    main()
