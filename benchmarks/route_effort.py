"""Check that a logit study's result does not hang on its route set.

    python benchmarks/route_effort.py STUDY.toml

Finds the flat entry toll with the most revenue at an effort of 1 and of 2.
"""

import sys
from dataclasses import replace

import geotoll as gt


def main() -> None:
    model = gt.read_model(sys.argv[1])
    charge = gt.EntryCharge(where={"toll": "yes"}, uniform=True, bounds=(0, 7))
    found = []
    for effort in (1, 2):
        choice = replace(model.route_choice, effort=effort)
        other = model.edited(route_choice=choice)
        design = gt.second_best(other, charge, objective="revenue")
        found.append((design.toll, design.equilibrium.revenue))
        print(f"effort {effort}: toll {design.toll:.4f}, revenue {design.equilibrium.revenue:,.0f}")
    toll, revenue = (after / before - 1 for before, after in zip(*found, strict=True))
    print(f"change: toll {toll:+.1%}, revenue {revenue:+.1%}")


if __name__ == "__main__":
    main()
