import json

import numpy as np
import pandas as pd
import pytest

import geotoll as gt
from tests.samples import links, nine_nodes, trips, write_study


def test_the_fit_has_its_textbook_figures():
    model = gt.Model(gt.Network(links((1, 2, 1, 0, 1))), gt.Demand(trips((1, 2, 150))))
    fit = gt.compare_counts(gt.solve(model), pd.DataFrame({"from": [1], "to": [2], "count": [50]}))
    assert (fit.table["geh"][0], fit.summary["rmse"]) == pytest.approx((10, 100))


def test_counts_on_a_third_of_anaheim_mend_the_rest(shared):
    network = gt.read_network(shared / "data/tntp/Anaheim_net.tntp")
    true = gt.read_demand(shared / "data/tntp/Anaheim_trips.tntp")
    random = np.random.default_rng(0)
    by_zone = random.lognormal(0, 0.3, (2, 39))
    factor = by_zone[0][true["origin"].astype(int)] * by_zone[1][true["destination"].astype(int)]
    prior = true.assign(trips=true["trips"] * factor * random.lognormal(0, 0.3, len(true)))

    def flows(table):
        return gt.solve(gt.Model(network, gt.Demand(table))).links[["link_id", "flow"]]

    counts = flows(true).rename(columns={"flow": "count"})
    seen = random.random(len(counts)) < 1 / 3
    adjusted = gt.adjust_to_counts(gt.Model(network, gt.Demand(prior)), counts[seen])
    before, after = (
        np.linalg.norm((flows(table)["flow"] - counts["count"])[~seen])
        for table in (prior, adjusted.table)
    )
    assert after < 2 / 3 * before
    assert adjusted.held_out_after.summary["rmse"] < adjusted.held_out_before.summary["rmse"]


def test_a_study_reports_the_fit_on_counts_held_out(tmp_path, geotoll_command):
    table = gt.solve(nine_nodes()).links
    table.assign(count=1.2 * table["flow"]).to_csv(tmp_path / "counts.csv", index=False)
    study = write_study(tmp_path, '[counts]\nsource = "counts.csv"\nadjust = true')
    assert not geotoll_command("run", study, "--out", tmp_path / "out")[0]
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["base"]["trips"] > 110
    assert summary["counts"]["held_out_after"]["counts"] == 3
