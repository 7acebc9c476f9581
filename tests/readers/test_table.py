import pytest

import geotoll as gt

CLEAN = (
    "from,to,free_flow_time,capacity,name\n007,B,1.5,1200,Οδός Αθηνάς\nB,007,2.25,900,Λεωφόρος\n"
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "links.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return gt.read_network(path, **options).links


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1253"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("from,to,free_flow_time", "From,TO,Free flow time"),
        CLEAN.replace("1200", '"1,200"'),
        "Links, 2024\n\n" + CLEAN,
        SEMICOLONS,
        SEMICOLONS.replace("1200", "1.200"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    table = read(tmp_path, content)
    assert table[["from", "free_flow_time", "capacity", "name"]].to_numpy().tolist() == [
        ["007", 1.5, 1200, "Οδός Αθηνάς"],
        ["B", 2.25, 900, "Λεωφόρος"],
    ]


def test_western_code_page(tmp_path):
    text = "from,to,free_flow_time,capacity,name\n1,2,1,1,São João\n2,1,1,1,Estação\n"
    assert read(tmp_path, text.encode("cp1252"))["name"].tolist() == ["São João", "Estação"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("900", "-900"),
            "links.csv: row 3: capacity is '-900'. It cannot be negative",
        ),
        (
            "Title\n\n" + CLEAN.replace("1.5", "fast"),
            "row 4: free_flow_time is 'fast'. Give a number",
        ),
        (CLEAN.replace("900", "0"), "row 3: capacity is '0'"),
        (CLEAN.replace("B,007", ",007"), "row 3: from is empty"),
        (CLEAN.replace("1.5", "1,5"), "row 2 has more values"),
        (CLEAN.replace("1.5", '"1,5"'), "decimals or thousands"),
        (CLEAN.replace("free_flow_time", "minutes"), "no column named free_flow_time"),
        (CLEAN.replace("name", "Capacity"), "two columns are named capacity"),
        (CLEAN.split("\n")[0], "no rows"),
        ("", "empty"),
    ],
)
def test_errors_name_the_row_and_the_cause(tmp_path, content, message):
    with pytest.raises(gt.InputError, match=message):
        read(tmp_path, content)


def test_columns_units_and_node_coordinates(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,lon,lat\n1,23,38\n2,23,38.01\n")
    text = "A,B,free_flow_time,capacity,length\n1,2,1,9,2\n2,1,1,9,\n"
    table = read(
        tmp_path,
        text,
        nodes=tmp_path / "nodes.csv",
        columns={"from": "A", "to": "B"},
        length_unit="mi",
    )
    assert table.crs == "EPSG:4326"
    assert table["length"].tolist() == pytest.approx([3.219, 1.110], abs=1e-3)


def test_ids_saved_as_decimals_are_whole_numbers(tmp_path):
    table = read(tmp_path, "from,to,free_flow_time,capacity\n1.0,20.0,1.0,5.0\n")
    assert (table["from"][0], table["to"][0]) == (1, 20)
