import dataclasses
import json
import shutil
import subprocess
import sys
import textwrap

import pytest

from pbdw_dist.errors import InputError
from pbdw_dist.usercode.shipping import UserCode, capture, load, user_errors

PROJECT = {
    "model.py": "import os, lib.inner\ndef f():\n    import late\n    return late.X * lib.inner.Y",
    "late.py": "import model\nfrom bare import part\nX = part.X",
    "bare/part.py": "X = 3",
    "lib/__init__.py": "from . import base",
    "lib/base.py": "Y = 5",
    "lib/inner.py": "from .base import Y",
}


def write(folder, files):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def test_code_and_its_local_imports_run_in_another_process_once_the_files_are_gone(tmp_path):
    folder = write(tmp_path / "user", PROJECT | {"unused.py": "raise"})
    code = capture("model:f", folder)
    assert code.sources == PROJECT
    shutil.rmtree(folder)
    script = (
        "import json, sys; from pbdw_dist.usercode.shipping import UserCode, load;"
        "print(load(UserCode(**json.load(sys.stdin)))())"
    )
    sent = json.dumps(dataclasses.asdict(code))
    assert subprocess.check_output([sys.executable, "-c", script], input=sent, text=True) == "15\n"


def test_two_versions_of_a_module_do_not_mix(tmp_path):
    old = capture("model:f", write(tmp_path, PROJECT))
    new = capture("model:f", write(tmp_path, {"bare/part.py": "X = 4"}))
    functions = [load(old), load(new)]
    assert [function() for function in functions] == [15, 20]
    assert len({old, new}) == 2
    assert load(old) is functions[0]
    assert not {"model", "late", "lib"} & set(sys.modules)


def test_the_digest_ignores_the_folder_line_endings_and_a_byte_order_mark(tmp_path):
    unix = capture("m:x", write(tmp_path / "a", {"m.py": "x = 'é'\n"}))
    windows = capture("m:x", write(tmp_path / "b", {"m.py": "\ufeffx = 'é'\r\n"}))
    assert unix == windows
    assert load(windows) == "é"


def test_a_module_may_share_a_standard_name_and_use_dataclasses(tmp_path):
    text = """
        from __future__ import annotations
        from dataclasses import dataclass
        @dataclass
        class Wave:
            cells: int = 2
    """
    assert (
        load(capture("wave:Wave", write(tmp_path, {"wave.py": textwrap.dedent(text)})))().cells == 2
    )


def test_modules_on_the_path_are_shipped_too(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "path", {"far.py": "x = 1"}))
    assert capture("far:x", tmp_path).sources == {"far.py": "x = 1"}


def test_an_installed_module_is_compared_instead_of_shipped(tmp_path, monkeypatch):
    library = write(tmp_path / "site-packages", {"installed_kernel.py": "x = 1"})
    monkeypatch.syspath_prepend(library)
    monkeypatch.setattr("pbdw_dist.usercode.shipping._installed_roots", lambda: ([library], set()))
    code = capture("installed_kernel:x", tmp_path)
    assert (code.sources, load(code)) == ({}, 1)
    write(library, {"installed_kernel.py": "x = 2"})
    with pytest.raises(InputError, match="differs"):
        load(code)
    with pytest.raises(InputError, match="not installed on this machine"):
        load(UserCode("absent.module:x", {}, code.digest))


def test_libraries_are_not_shipped(tmp_path):
    folder = write(tmp_path, {"m.py": "import json, numpy, pbdw_dist.errors\nx = 1"})
    assert list(capture("m:x", folder).sources) == ["m.py"]


@pytest.mark.parametrize(
    ("target", "files", "words"),
    [
        ("model", {}, "module:name"),
        ("../model:f", {}, "module:name"),
        ("model.py:f", {}, "model:f"),
        ("__main__:Plate", {}, "file of its own"),
        ("modle:f", {"model.py": ""}, "no modle.py .* Did you mean 'model'"),
        ("model:plate", {"model.py": "Plate = 1"}, "Did you mean 'Plate'"),
        ("model:f", {"model.py": "x = 1\ndef f(:"}, "^model.py, line 2: SyntaxError"),
        ("model:f", {"model.py": "x = 1".encode("utf-16")}, "model.py is not UTF-8"),
        ("model:f", {"model.py": "import b", "b.py": "\n1 / 0"}, "^b.py, line 2: ZeroDivision"),
        ("model:f", {"model.py": "import absent"}, "^model.py, line 1: .* named 'absent'"),
        ("model:f", {"model.py": "from b import c", "b.py": ""}, r"'c' from 'b' \(b.py\)"),
        ("model:f", {"model.py": "raise SystemExit(3)"}, "^model.py, line 1: SystemExit"),
    ],
)
def test_a_fault_is_named_by_file_and_line(tmp_path, target, files, words):
    with pytest.raises(InputError, match=words):
        load(capture(target, write(tmp_path, files)))


def test_a_later_fault_names_the_users_line_not_the_librarys(tmp_path):
    code = capture("m:f", write(tmp_path, {"m.py": "import json\ndef f():\n    json.loads('')"}))
    with pytest.raises(InputError, match=r"^m.py, line 3: JSONDecodeError"), user_errors(code):
        load(code)()
