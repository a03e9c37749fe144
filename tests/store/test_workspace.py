"""Finding a workspace, and a study in it."""

import pytest

from pbdw_dist.errors import InputError
from pbdw_dist.store.workspace import Workspace, study_folder


def test_arguments_come_before_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("PBDW_WORKSPACE", str(tmp_path / "a"))
    monkeypatch.setenv("PBDW_STORE", str(tmp_path / "b"))
    assert Workspace.locate() == Workspace(tmp_path / "a", str(tmp_path / "b"))
    assert Workspace.locate(tmp_path, tmp_path / "store") == Workspace(tmp_path, "")
    assert not list(tmp_path.iterdir())


def test_a_study_is_found_by_a_prefix_only_if_that_is_unique(tmp_path):
    workspace = Workspace.locate(tmp_path)
    for study_id in ("room-12ab", "room-34cd", "square-56ef"):
        workspace.files.write(f"studies/{study_id}/zarr.json", b"")
    assert [workspace.find(text) for text in ("room-3", "square")] == ["room-34cd", "square-56ef"]
    with pytest.raises(InputError, match="fits 2 studies"):
        workspace.find("ro")
    with pytest.raises(InputError, match="Did you mean 'square-56ef'"):
        workspace.find("sqare-56ef")


@pytest.mark.parametrize("text", ["", "..", "../cache", "a/b", "a\\b"])
def test_an_id_cannot_name_another_folder(text):
    with pytest.raises(InputError, match="not a study's id"):
        study_folder(text)
