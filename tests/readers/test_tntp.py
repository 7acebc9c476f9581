import pytest

import geotoll as gt
from tests.samples import grid, links, nine_nodes, trips

NET = """<NUMBER OF LINKS> 4
<FIRST THRU NODE> 3
<ANYTHING ELSE> ~ x
<END OF METADATA>
~ a comment
~\tfrom\tto\tcapacity\tlength\ttime\tb\tpower\tspeed\tcritical speed (km/h)\tlanes\t;
9000000000 2 inf 1 0 0 0 1 2 3;
1 9000000000 10 1 2 1e-71 4.5 1 2 3 ;
1 2 10 1 inf 0.15 4 1 2 3
2 1 10 1 1 0.15 4 1 2 3
"""


def test_the_quirks_of_real_files(tmp_path):
    (tmp_path / "net.tntp").write_text(NET)
    (tmp_path / "trips.tntp").write_text("Origin 2\n\nOrigin\t1\n 1 : 4.0;2:6 ~ note\n")
    network = gt.read_network(tmp_path / "net.tntp")
    assert {"critical_speed", "lanes"} <= set(network.links)
    assert network.through.tolist() == [False, False, True]
    result = gt.solve(gt.Model(network, gt.read_demand(tmp_path / "trips.tntp")))
    assert (result.trips, result.travel_time) == pytest.approx((10, 12))


def test_a_truncated_file_is_refused(tmp_path):
    (tmp_path / "net.tntp").write_text(NET.rsplit("2 1 10", 1)[0])
    with pytest.raises(gt.InputError, match="announces 4 links but the file has 3"):
        gt.read_network(tmp_path / "net.tntp")


@pytest.mark.parametrize(
    "case", [grid(0), (links(("a", "b", 0, 1, 1), ("a", "b", 2, 2, 4)), trips(("a", "b", 9)))]
)
def test_written_files_give_the_same_equilibrium(tmp_path, case):
    model = gt.Model(gt.Network(case[0]), case[1])
    before = gt.solve(model).links
    gt.write_tntp(model, tmp_path / "x", links=before)
    after = gt.solve(
        gt.Model(
            gt.read_network(tmp_path / "x_net.tntp"), gt.read_demand(tmp_path / "x_trips.tntp")
        )
    )
    assert after.links["flow"].tolist() == pytest.approx(before["flow"].tolist(), abs=1e-6)
    assert (tmp_path / "x_flow.tntp").read_text().split()[7] == str(before["flow"][0])


def test_files_are_replaced_only_on_request(tmp_path):
    (tmp_path / "x_net.tntp").write_text("mine")
    with pytest.raises(gt.InputError, match="already holds x_net"):
        gt.write_tntp(nine_nodes(), tmp_path / "x")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    gt.write_tntp(nine_nodes(), tmp_path / "x", overwrite=True)
    assert len(gt.read_network(tmp_path / "x_net.tntp")) == 18
