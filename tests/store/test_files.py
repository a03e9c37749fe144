"""One contract for a store in a folder and a store on S3."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from runtime.processes import processes_in

from pbdw_dist.errors import InputError
from pbdw_dist.store.files import StoreError
from pbdw_dist.store.opening import open_files


@pytest.fixture(scope="module")
def s3_variables(tmp_path_factory):
    with processes_in(tmp_path_factory.mktemp("s3")) as processes:
        yield processes.s3()


@pytest.fixture(params=["folder", "s3"])
def files(request, tmp_path, monkeypatch):
    if request.param == "folder":
        return open_files(str(tmp_path / "store"))
    for name, value in request.getfixturevalue("s3_variables").items():
        monkeypatch.setenv(name, value)
    return open_files(f"s3://results/{tmp_path.name}")


def test_a_folder_is_listed_measured_and_deleted_without_its_namesakes(files):
    assert (files.read("a/b/x"), files.folders("a"), files.size("a")) == (None, [], 0)
    for key, data in {"a/b/x": b"123", "a/b/c/y": b"45", "a/bb/x": b"6", "a/file": b""}.items():
        files.write(key, data)
    assert (files.folders("a"), files.size("a/b")) == (["b", "bb"], 5)
    for _ in range(2):
        files.delete("a/b")
    assert (files.read("a/b/x"), files.read("a/bb/x"), files.folders("a")) == (None, b"6", ["bb"])


def test_a_reader_sees_one_whole_write_or_another(files):
    versions = [bytes([number]) * 200_000 for number in range(16)]

    def write_and_read(data):
        files.write("chunk", data)
        return files.read("chunk")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, versions)) <= set(versions)


def test_a_store_that_is_a_file_or_another_kind_of_url_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="writable folder"):
        open_files(str(tmp_path / "file")).write("a/b", b"")
    with pytest.raises(InputError, match="a folder or an s3:// URL"):
        open_files("gs://bucket")
