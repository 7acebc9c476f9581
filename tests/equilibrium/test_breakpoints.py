import numpy as np
import pytest

import geotoll as gt
from tests.samples import grid_model, imbalance, links, trips


def test_two_roads_split_at_the_indifferent_driver():
    """With v on the toll road it saves 20 - v / 10 minutes, worth 5 at a value of 60 - 0.599 v."""
    network = gt.Network(links((1, 2, 10, 0.1, 1), (1, 2, 30, 0, 1)))
    model = gt.Model(
        network, trips((1, 2, 100)), [gt.VehicleClass(value_of_time=gt.Uniform(0.1, 60))]
    )
    result = gt.solve(model, gt.LinkCharge(toll={1: 5}))
    paying = min(np.roots([0.0599, -6 - 11.98, 1200 - 300]))
    assert result.links["flow"][0] == pytest.approx(paying)
    split = 60 - 0.599 * paying
    lost = paying * (60 + split) / 2 * (10 + paying / 10) + (100 - paying) * (split + 0.1) / 2 * 30
    assert result.welfare == pytest.approx(-lost / 60)


@pytest.mark.parametrize(
    "value", [gt.Uniform(0, 80), gt.Lognormal(30, 0.6), gt.Histogram([5, 20, 30, 90], [3, 0, 1])]
)
@pytest.mark.parametrize("kind", [gt.LinkCharge, gt.EntryCharge])
def test_ever_finer_classes_approach_the_distribution(value, kind):
    model = grid_model(1, classes=[gt.VehicleClass(value_of_time=value, distance_cost=0.1)])
    charge = kind(where={"road": "toll"}, toll=2)
    exact = gt.solve(model, charge)
    assert exact.converged
    assert imbalance(exact) < 1e-9
    coarse, fine = (gt.solve(model.in_classes(count), charge) for count in (2, 128))
    errors = [(other.links["flow"] - exact.links["flow"]).abs().max() for other in (coarse, fine)]
    assert errors[1] < min(errors[0] / 5, 0.3)
    assert fine.welfare == pytest.approx(exact.welfare, rel=1e-3)
