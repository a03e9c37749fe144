import pytest

from pbdw_dist.errors import InputError
from pbdw_dist.io.text import read_text

TEXT = 'title = "Größe à 20 °C, créée"\nN = 4\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "study.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (bytes(range(256)), "binary data"),
        ("a\nдатчик\n".encode("cp1251"), "line 2. Save it as UTF-8"),
        ("é\n".encode() + "é\n".encode("cp1252"), "neither all UTF-8"),
        ("abc".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_text_that_cannot_be_decoded_with_confidence_is_refused(tmp_path, content, message):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.txt")


def test_a_missing_file_suggests_its_neighbour_and_a_folder_is_refused(tmp_path):
    (tmp_path / "study.toml").write_text("N = 4")
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'study.toml'"):
        read_text(tmp_path / "stduy.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
