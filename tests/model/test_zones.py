import geopandas as gpd
import numpy as np
import pytest
import shapely

import geotoll as gt
from tests.samples import osm_xml, trips


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Nine streets by nine; the middle one from south to north is a motorway."""
    street, motorway = {"highway": "tertiary"}, {"highway": "motorway", "oneway": "no"}
    ways = [(range(10 * x + 1, 10 * x + 10), motorway if x == 5 else street) for x in range(1, 10)]
    ways += [(range(10 + y, 100, 10), street) for y in range(1, 10)]
    return gt.read_network(osm_xml(tmp_path_factory.mktemp("town") / "town.osm", ways))


def districts(population=(9000, 3000, 500)):
    shapes = [
        shapely.box(23, 38, 23.055, 38.1),
        shapely.box(23.055, 38, 23.1, 38.1),
        shapely.box(24, 38, 24.1, 38.1),
    ]
    table = {"zone_id": ["west", "east", "island"], "population": population}
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326).to_crs(2100)


def test_zones_are_split_joined_and_reported(town):
    network = town.connect(districts(), split_above=3000)
    zones = network.zones.set_index("zone_id")
    assert zones.index.tolist() == ["west.1", "west.2", "west.3", "east", "island"]
    assert zones["population"].sum() == pytest.approx(12500)
    assert zones["connectors"].tolist() == [4, 4, 4, 4, 0]
    assert zones.to_crs(2100).area[:3].sum() == pytest.approx(districts().area[0], rel=1e-4)
    assert any("island" in warning for warning in network.warnings)
    joined = network.links.query("connector and to > 0")["to"]
    assert not (joined // 10 == 5).any()


def test_trips_of_a_split_zone_are_shared_and_none_is_lost(town):
    network = town.connect(districts(), split_above=3000)
    result = gt.solve(gt.Model(network, trips(("west", "east", 90), ("east", "island", 7))))
    assert (result.trips, result.unassigned_trips) == pytest.approx((90, 7))
    assert result.links.query("connector")["flow"].sum() == pytest.approx(2 * 90)
    assert result.od["origin"].tolist() == ["west.1", "west.2", "west.3", "east"]


def test_point_zones_join_their_nearest_streets(town):
    points = gpd.GeoDataFrame({"zone_id": [1]}, geometry=[shapely.Point(23.0201, 38.02)], crs=4326)
    assert town.connect(points, connectors=1).links.query("connector")["to"].tolist() == [22, -1]


def test_gravity_meets_its_total_its_mean_and_the_zones_masses(town):
    network = town.connect(count=12)
    table = gt.gravity(network, trips=20_000, mean_minutes=10)
    model = gt.Model(network, table)
    assert model.synthetic
    assert gt.solve(model).travel_time / 20_000 == pytest.approx(10, rel=0.01)
    mass = network.zones["street_km"].to_numpy()
    for end in ("origin", "destination"):
        assert table.groupby(end)["trips"].sum().tolist() == pytest.approx(
            20_000 * mass / mass.sum()
        )
    with pytest.raises(gt.InputError, match="Lower mean_minutes"):
        gt.gravity(network, trips=100, mean_minutes=90)


def test_a_zone_that_the_network_only_touches_counts_in_part(town):
    zones = districts()
    zones.loc[2, ["population", "geometry"]] = (
        50_000,
        gpd.GeoSeries([shapely.box(23.085, 38.075, 24, 39)], crs=4326).to_crs(2100)[0],
    )
    network = town.connect(zones)
    assert np.sign(network.zones["coverage"] - 0.1).tolist() == [1, 1, -1]
    assert any("very few streets" in warning for warning in network.warnings)
