from pathlib import Path

import pytest

import geotoll as gt
from geotoll.writers import folder
from tests.samples import nine_nodes


def contents(path):
    return {item.name: item.read_bytes() for item in path.iterdir()}


def results(toll):
    return gt.compare(nine_nodes(), {"flat": gt.LinkCharge(toll=toll)})


def test_a_second_run_replaces_its_own_files_only(tmp_path):
    results(1).write(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    results(2).write(tmp_path)
    after = contents(tmp_path)
    assert after.keys() == before.keys()
    assert after["notes.txt"] == b"mine"
    assert after["links.csv"] != before["links.csv"]


def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path):
    (tmp_path / "links.csv").write_text("mine")
    with pytest.raises(gt.InputError, match="geotoll did not write"):
        results(1).write(tmp_path)
    assert contents(tmp_path) == {"links.csv": b"mine"}


def test_a_full_disk_leaves_the_earlier_results(tmp_path, monkeypatch):
    results(1).write(tmp_path)
    before = contents(tmp_path)

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "write_summary", full)
    with pytest.raises(gt.InputError, match="No space left"):
        results(2).write(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_held_open_leaves_the_earlier_results(tmp_path, monkeypatch):
    results(1).write(tmp_path)
    before, replace = contents(tmp_path), Path.replace

    def as_on_windows(source, target):
        if tmp_path / "od.csv" in (source, target):
            raise PermissionError(13, "The file is used by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(gt.InputError, match="Close programs"):
        results(2).write(tmp_path)
    assert contents(tmp_path) == before
