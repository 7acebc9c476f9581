import json

import h5py
import pandas as pd
import pytest

import geotoll as gt

IDS = ["007", "Α1", "30"]
SQUARE = pd.DataFrame([[0, 1.5, 2], [3, 0, 4], [5, 6, 0]], index=IDS, columns=IDS)


def as_pairs(table):
    table = table[table["trips"] > 0].astype({"origin": "str", "destination": "str"})
    return table.set_index(["origin", "destination"])["trips"].to_dict()


@pytest.mark.parametrize("form", ["long", "square"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_tables_keep_their_labels(tmp_path, form, suffix):
    long = SQUARE.rename_axis(index="origin", columns="destination").stack().rename("trips")
    table = long.reset_index() if form == "long" else SQUARE.iloc[:, ::-1]
    path = tmp_path / f"m{suffix}"
    (table.to_csv if suffix == ".csv" else table.to_excel)(path, index=form == "square")
    assert as_pairs(gt.read_demand(path)) == long[long > 0].to_dict()


def test_an_omx_file_with_several_matrices_asks_which(tmp_path):
    with h5py.File(tmp_path / "m.omx", "w") as file:
        file["data/cars"], file["data/vans"] = [[0, 1], [2, 0]], [[0, 3], [4, 0]]
        file["lookup/zone"] = [10, 30]
    with pytest.raises(gt.InputError, match=r"cars.*vans"):
        gt.read_demand(tmp_path / "m.omx")
    vans = gt.read_demand(tmp_path / "m.omx", matrix="vans")
    assert as_pairs(vans) == {("10", "30"): 3, ("30", "10"): 4}


@pytest.mark.parametrize(
    "text",
    [
        "$O;D3\n* From To\n0.00 24.00\n* Factor\n2.0\n10 30 1.5\n30 10 2\n",
        "$V;D3\n* From To\n0.00 24.00\n* Factor\n2.0\n* Zones\n2\n10 30\n0 1.5\n2\n0\n",
    ],
)
def test_visum_matrices(tmp_path, text):
    (tmp_path / "m.mtx").write_text(text + '$NAMES\n10 "a"\n')
    assert as_pairs(gt.read_demand(tmp_path / "m.mtx")) == {("10", "30"): 3, ("30", "10"): 4}


STUDIES = {
    "cube": (
        """source = "DATA/layers/slc-cube/SLC_Network_Link.shp"
        [zones]
        source = "DATA/layers/slc-cube/SLC_90thSouth_Zone.shp"
        id = "Id"
        [demand]
        source = "DATA/layers/slc-cube/input_demand.csv"
        """,
        432_984.355,
    ),
    "gmns": ('source = "DATA/gmns/lima"\n[demand]\nsource = "DATA/gmns/lima/demand.csv"\n', 32_041),
    "omx": (
        """source = "DATA/tntp/SiouxFalls_net.tntp"
        [demand]
        source = "DATA/layers/sioux_falls_demand.omx"
        """,
        360_600,
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_real_exports_run_a_toll_study_with_all_their_trips(
    shared, tmp_path, geotoll_command, name
):
    inputs, total = STUDIES[name]
    scheme = '[[schemes]]\nname = "a"\nmethod = "toll-set"\nobjective = "marginal-cost"\n'
    scheme += "[route_choice]\ngap = 1e-5\n"
    study = tmp_path / "study.toml"
    study.write_text("[network]\n" + inputs.replace("DATA", (shared / "data").as_posix()) + scheme)
    code, _, errors = geotoll_command("run", study, "--out", tmp_path / "out")
    assert not code, errors
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["base"]["trips"] == pytest.approx(total)
    assert summary["schemes"]["a"]["travel_time"] <= summary["base"]["travel_time"]
