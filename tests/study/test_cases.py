"""The reference cases in ../shared, against their published or independently computed values."""

import numpy as np
import pytest

import geotoll as gt
from geotoll.model.link_functions import SCALE
from geotoll.readers.demand import read_link_values


def study(shared, name):
    return shared / "cases" / name / "study.toml"


@pytest.mark.parametrize(
    ("name", "beckmann", "published"),
    [
        ("winnipeg", "827911.49463", "Winnipeg"),
        ("chicago-sketch", "17313018.7387", "ChicagoSketch"),
        ("berlin", "20817213.199", None),
    ],
)
def test_tntp_equilibria(shared, name, beckmann, published):
    model = gt.read_model(study(shared, name))
    result = gt.solve(model)
    assert result.converged
    assert f"{result.beckmann:.{len(beckmann.split('.')[1])}f}" == beckmann
    if published:
        flows = read_link_values(shared / "data" / "tntp" / f"{published}_flow.tntp", "flow")[
            "flow"
        ].to_numpy()
        # Flows are unique where time rises with flow by more than rounding.
        delay = result.links["time"] - result.links["free_flow_time"]
        unique = (model.network.functions[:, SCALE] > 0) & (delay > 1e-4)
        assert unique.sum() > 1000
        assert np.abs(result.links["flow"] - flows)[unique].max() < 0.05


def test_nine_node_logit(shared):
    results = gt.run_study(study(shared, "nine-node-logit"))
    for design in results.schemes.values():
        assert (design.toll, design.equilibrium.revenue) == pytest.approx((2.368, 42.173), abs=5e-4)


def test_athens(shared):
    results = gt.run_study(study(shared, "athens"))
    best = results.schemes["best-flat"]
    assert results.succeeded
    assert len(best.tolls) == 22
    assert 0.5 < best.toll < 2.5
    assert best.equilibrium.links["revenue"].sum() == pytest.approx(
        best.toll * best.equilibrium.booths["payments"].sum()
    )
    assert best.equilibrium.revenue > results.base.revenue > 0
    assert results.base.trips == pytest.approx(150_000)
