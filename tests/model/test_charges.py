import pandas as pd
import pytest

import geotoll as gt
from tests.samples import links, nine_nodes, trips


def test_each_entry_pays_once_and_through_traffic_passes_free():
    # A motorway 2-3-4 with a ramp into its middle, then a free stretch, then more motorway.
    rows = [
        (1, 2, "no"),
        (2, 3, "yes"),
        (3, 4, "yes"),
        (9, 3, "no"),
        (4, 5, "no"),
        (5, 6, "yes"),
        (6, 7, "yes"),
    ]
    table = links(*rows, names="from to toll").assign(free_flow_time=1, coefficient=0)
    model = gt.Model(gt.Network(table), trips((1, 7, 10), (9, 4, 3)))
    result = gt.solve(model, gt.EntryCharge(where={"toll": "yes"}, toll=2))
    assert result.od["toll"].tolist() == [4, 2]
    assert result.booths.set_index("from")["payments"].to_dict() == {2: 10, 3: 3, 5: 10}
    assert result.links["revenue"].sum() == result.revenue == 46


def test_a_trip_that_starts_on_the_facility_enters_it():
    table = links((1, 2, 1, 0, 1), (2, 3, 1, 0, 1))
    result = gt.solve(
        gt.Model(gt.Network(table), trips((1, 3, 1), (2, 3, 1))), gt.EntryCharge(toll=5)
    )
    assert result.od["toll"].tolist() == [5, 5]


def test_selectors_match_exactly():
    network = gt.Network(
        links((1, 2, 1, 0, 1), (2, 3, 1, 0, 1)).assign(ref=["I-8", "I-805"], lanes=[2.0, 3.0])
    )
    assert network.select({"ref": "I-8"}).tolist() == [True, False]
    assert network.select({"ref": ["I-8", "I-805"], "lanes": 3}).tolist() == [False, True]
    with pytest.raises(gt.InputError, match=r"no link matches.*I-8, I-805"):
        network.select({"ref": "I-80"})
    with pytest.raises(gt.InputError, match="Did you mean 'lanes'"):
        network.select({"lane": 2})


def test_tolls_by_id_by_ends_and_by_column_agree():
    by_ends = pd.DataFrame({"from": [5, 6], "to": [7, 8], "toll": 1.0})
    revenues = [
        gt.solve(nine_nodes(), gt.LinkCharge(toll=t)).revenue
        for t in ({6: 1, "9": 1}, by_ends, "tollable")
    ]
    assert revenues == pytest.approx(
        [gt.solve(nine_nodes(), gt.LinkCharge(where={"tollable": 1}, toll=1)).revenue] * 3
    )


def test_a_toll_off_the_booths_is_refused():
    with pytest.raises(gt.InputError, match="no booth: 1"):
        gt.solve(nine_nodes(), gt.LinkCharge(where={"tollable": 1}, toll={1: 2.0}))


def test_a_network_is_not_changed_through_its_tables():
    network = nine_nodes().network
    table = network.links
    table.loc[0, "capacity"] = 1
    assert network.links["capacity"][0] == 12
