import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geotoll as gt
from geotoll.model import size_limits
from tests.samples import NINE_NODES


def lines(*shapes, crs=2100, **values):
    shifted = [shapely.LineString(np.add(shape, [470_000, 4_200_000])) for shape in shapes]
    return gpd.GeoDataFrame(values, geometry=shifted, crs=crs)


SQUARE = lines(
    [(0, 0), (1000, 0)],
    [(1000, 0), (1000, 1000)],
    [(1000, 1000), (0, 1000), (0.3, 0.3)],
    name=["Οδός Α", "b", "c"],
    speed=60.0,
    capacity=900.0,
)


@pytest.mark.parametrize(
    "name", ["a.shp", "a.shp.zip", "a.gpkg", "a.geojson", "a.gdb", "a.parquet"]
)
def test_every_layer_format_gives_the_same_network(tmp_path, name):
    if name.endswith("parquet"):
        SQUARE.to_parquet(tmp_path / name)
    else:
        SQUARE.to_file(tmp_path / name, driver="OpenFileGDB" if name.endswith("gdb") else None)
    table = gt.read_network(tmp_path / name).links
    assert table["free_flow_time"].tolist() == pytest.approx([1, 1, 2] * 2, rel=2e-3)
    assert table["from"].nunique() == 3
    assert table["name"][0] == "Οδός Α"


def test_a_layer_in_feet_gives_the_same_lengths():
    feet = SQUARE.to_crs("+proj=utm +zone=34 +units=us-ft")
    assert gt.read_network(feet).length == pytest.approx(gt.read_network(SQUARE).length)


@pytest.mark.parametrize(("bridge", "count"), [("no", 8), ("yes", 4)])
def test_a_bridge_is_not_joined_to_the_road_beneath(bridge, count):
    cross = lines([(-9, 0), (0, 0), (9, 0)], [(0, -9), (0, 0), (0, 9)], bridge=["no", bridge])
    assert len(gt.read_network(cross)) == count


def test_a_transcad_export_gives_each_direction_its_own_values():
    export = SQUARE[["geometry"]].assign(
        ID=[1, 2, 3], DIR=[0, 1, -1], AB_CAP=[10, 20, 30], BA_CAP=[11, 21, 31], AB_TIME=1, BA_TIME=2
    )
    table = gt.read_network(export).links.set_index("link_id")
    assert table["capacity"].to_dict() == {1: 10, 2: 20, -1: 11, -3: 31}


def test_an_aequilibrae_export_gives_each_direction_its_own_values():
    export = SQUARE[["geometry"]].assign(
        link_id=[1, 2, 3],
        a_node=[7, 8, 9],
        b_node=[8, 9, 7],
        direction=[0, 1, -1],
        distance=[1000, 1000, 2000],
        speed_ab=60,
        speed_ba=30,
        capacity_ab=[10, 20, 30],
        capacity_ba=[11, 21, 31],
    )
    table = gt.read_network(export).links.set_index(["from", "to"])
    assert table["capacity"].to_dict() == {(7, 8): 10, (8, 9): 20, (8, 7): 11, (7, 9): 31}
    assert table["free_flow_time"].tolist() == pytest.approx([1, 1, 2, 4])


@pytest.mark.parametrize(("height", "count"), [(0, 8), (6, 4)])
def test_parts_are_joined_only_at_the_same_height(height, count):
    parts = [[(-9, 0, 0), (0, 0, 0), (9, 0, 0)], [(0, -9, height), (0, 0, height), (0, 9, height)]]
    shape = shapely.MultiLineString(np.add(parts, [470_000, 4_200_000, 0]).tolist())
    network = gt.read_network(gpd.GeoDataFrame(geometry=[shape], crs=2100))
    assert len(network) == count
    assert network.length.sum() == pytest.approx(0.072, rel=2e-3)


@pytest.mark.parametrize(("page", "name"), [("cp1253", "Λεωφόρος"), ("cp1252", "Rua São João")])
@pytest.mark.parametrize("stated", [True, False])
def test_a_shapefile_in_a_code_page_keeps_its_names(tmp_path, page, name, stated):
    SQUARE.assign(name=name).to_file(tmp_path / "a.shp", encoding=page)
    if not stated:
        (tmp_path / "a.cpg").unlink()
    assert set(gt.read_network(tmp_path / "a.shp").links["name"]) == {name}


def test_gmns_guards_formulas_and_reads_them_back(tmp_path):
    network = gt.read_network(SQUARE.assign(name="=1+1", link_id=["a", "@b", "+c"]))
    gt.write_network(network, tmp_path)
    cells = pd.read_csv(tmp_path / "link.csv")[["link_id", "name"]].stack()
    assert not cells.str.match("[-+=@]").any()
    columns = ["link_id", "name"]
    assert gt.read_network(tmp_path).links[columns].equals(network.links[columns])


def test_a_visum_export_is_read_with_its_units():
    export = SQUARE[["geometry"]][:1].assign(
        NO=7, FROMNODENO=1, TONODENO=2, LENGTH="1.000km", V0PRT="30km/h", CAPPRT=800
    )
    export = export.assign(R_LENGTH="1.000km", R_V0PRT="60km/h", R_CAPPRT=900)
    table = gt.read_network(export).links[["from", "free_flow_time", "capacity"]]
    assert table.to_numpy().tolist() == [[1, 2, 800], [2, 1, 900]]


def test_lengths_in_another_unit_draw_a_warning_that_names_it():
    network = gt.read_network(SQUARE.assign(length=SQUARE.length / 0.3048), length_unit="km")
    assert any(" ft" in warning for warning in network.warnings)


def test_a_missing_crs_is_asked_for_unless_the_coordinates_are_degrees(tmp_path):
    for name, layer in {"grid": SQUARE, "degrees": SQUARE.to_crs(4326)}.items():
        layer.to_file(tmp_path / f"{name}.shp")
        (tmp_path / f"{name}.prj").unlink()
    with pytest.raises(gt.InputError, match="crs"):
        gt.read_network(tmp_path / "grid.shp")
    assert gt.read_network(tmp_path / "degrees.shp").length == pytest.approx(
        gt.read_network(tmp_path / "grid.shp", crs=2100).length
    )


@pytest.mark.parametrize("target", ["net.gpkg", "gmns"])
def test_an_import_reads_back_to_the_same_equilibrium(shared, tmp_path, geotoll_command, target):
    source = shared / "data/osm/Helsinki.osm.pbf"
    assert not geotoll_command("import", source, "--out", tmp_path / target)[0]
    assert "already holds" in geotoll_command("import", source, "--out", tmp_path / target)[2]
    first, second = gt.read_network(source), gt.read_network(tmp_path / target)
    ends = np.random.default_rng(0).choice(first.node_ids, (2, 40))
    demand = gt.Demand(pd.DataFrame({"origin": ends[0], "destination": ends[1], "trips": 150}))
    flows = [gt.solve(gt.Model(n, demand)).links["flow"].to_numpy() for n in (first, second)]
    assert flows[1] == pytest.approx(flows[0], abs=1e-2)
    assert len(second.bans) == len(first.bans) > 0


def test_edits_to_an_imported_network_take_effect(tmp_path):
    path = tmp_path / "net.gpkg"
    gt.write_network(gt.read_network(SQUARE), path)
    table = gpd.read_file(path, layer="links").assign(capacity=500, tollable=0)
    drawn = lines([(0.2, 0), (1000, 1000.2)], tollable=[1], highway="primary")
    pyogrio.write_dataframe(pd.concat([table, drawn]), path, layer="links")
    edited = gt.read_network(path)
    assert len(edited.node_ids) == 3
    assert edited.links["capacity"][:6].eq(500).all()
    assert edited.links.query("tollable == 1")["length"].iloc[0] == pytest.approx(2**0.5, rel=2e-3)


def test_check_reports_what_is_disconnected_as_text_and_as_a_layer(tmp_path, geotoll_command):
    pd.concat([SQUARE, lines([(5000, 0), (6000, 0)])]).to_file(tmp_path / "a.gpkg")
    _, text, _ = geotoll_command("check", tmp_path / "a.gpkg", "--out", tmp_path / "found.gpkg")
    found = gpd.read_file(tmp_path / "found.gpkg", layer="findings")
    assert "disconnected" in text.lower()
    assert found.total_bounds[0] > 474_999


def test_too_large_a_network_is_refused(monkeypatch):
    monkeypatch.setitem(size_limits.MOST, "links", 17)
    with pytest.raises(gt.InputError, match="18 links are more"):
        gt.Network(NINE_NODES)


def test_too_large_an_archive_is_refused(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    SQUARE.to_file(tmp_path / "in/a.shp")
    monkeypatch.setitem(size_limits.MOST, "bytes when unpacked", 500)
    with pytest.raises(gt.InputError, match="unpacked"):
        gt.read_network(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in"))


@pytest.mark.parametrize(
    "name",
    [
        "osm/West-Oakland.osm.bz2",
        "osm/andorra.osm.gz",
        "osm/harrisburg.osm.pbf",
        "osm/athens-centre.graphml",
        "athens/motorways.geojson",
        "layers/transcad-tiny/link_layer.shp",
        "gmns/freeway-interchange",
    ],
)
def test_real_networks_import_with_plausible_speeds(shared, name):
    table = gt.read_network(shared / "data" / name).links
    assert 15 < 60 * table["length"].sum() / table["free_flow_time"].sum() < 130


def test_gmns_movements_ban_the_turns_that_they_leave_out(tmp_path):
    turn = pd.DataFrame({"from_link": [1], "to_link": [2], "penalty": np.inf})
    gt.write_network(gt.read_network(SQUARE).with_turns(turn), tmp_path)
    (tmp_path / "ban.csv").unlink()
    assert list(gt.read_network(tmp_path).bans) == [(1, 2)]
