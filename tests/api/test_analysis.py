import pandas as pd
import pytest

import geotoll as gt
from geotoll.study.examples import example_study
from tests.samples import grid_model


@pytest.fixture(
    params=[gt.Deterministic(), gt.Logit(dispersion=0.3)], ids=["deterministic", "logit"]
)
def result(request):
    model = grid_model(4, "exponential", route_choice=request.param)
    return gt.solve(model, gt.EntryCharge(where={"road": "toll"}, toll=1))


def test_select_link_adds_up_to_the_links_flow(result):
    busiest = result.links.nlargest(2, "flow")
    one = result.select_link(busiest["link_id"].iloc[0])
    assert one.matrix.to_numpy().sum() == pytest.approx(busiest["flow"].iloc[0])
    assert one.links["flow_lorries"][busiest.index[0]] == pytest.approx(
        busiest["flow_lorries"].iloc[0]
    )
    assert (one.links["flow"] <= result.links["flow"] + 1e-9).all()
    assert result.select_link(busiest["link_id"]).od["passages"].sum() == pytest.approx(
        busiest["flow"].sum()
    )


def test_skims_add_up_to_the_totals(result):
    volume, table = result.skim("trips"), result.links
    totals = [(result.skim(name) * volume).sum().sum() for name in ("time", "distance", "toll")]
    assert totals == pytest.approx(
        [result.travel_time, table["flow"] @ table["length"], result.revenue]
    )
    assert result.skim("trips", "cars").sum().sum() < result.trips


def test_routes_add_up_to_the_link_flows(result):
    loaded = result.routes().explode("links").groupby("links")["flow"].sum()
    flows = result.links.set_index("link_id")["flow"]
    assert loaded.reindex(flows.index, fill_value=0).tolist() == pytest.approx(flows.tolist())


def test_routes_have_geometry():
    routes = gt.solve(gt.read_model(example_study("athens"))).routes(origin=1, destination=16)
    assert (routes.to_crs(2100).length / 1000).tolist() == pytest.approx(
        routes["distance"].tolist(), rel=0.01
    )


def test_a_booth_on_a_nameless_ramp_is_placed_by_the_nearest_named_road():
    links = pd.DataFrame({"from": [1, 5, 2, 3], "to": [2, 2, 3, 4], "free_flow_time": 1.0})
    network = gt.Network(
        links.assign(capacity=9, length=[1, 3, 1, 1], name=["Mill Road", None, None, None])
    )
    trips = pd.DataFrame({"origin": [1], "destination": [4], "trips": [1]})
    booths = gt.solve(gt.Model(network, trips), gt.LinkCharge(toll=1)).booths
    assert booths["near"].fillna("").tolist() == ["", "", "Mill Road", "Mill Road"]


def test_parallel_links_do_not_lengthen_the_way_to_a_named_road():
    links = pd.DataFrame({"from": [1, 2, 2, 4, 5, 3], "to": [2, 3, 3, 5, 3, 6], "capacity": 9})
    names = ["Mill Road", None, None, "Far Lane", None, None]
    network = gt.Network(
        links.assign(free_flow_time=1, length=[1, 0.4, 0.4, 1, 0.6, 1], name=names)
    )
    trips = pd.DataFrame({"origin": [1], "destination": [6], "trips": [1]})
    booths = gt.solve(gt.Model(network, trips), gt.LinkCharge(where={"to": 6}, toll=1)).booths
    assert booths["near"].tolist() == ["Mill Road"]
