import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyctrl.core.cache import cached_file, remembered
from pyctrl.core.files import read_text, replacing


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_is_read_as_people_save_it(encoding, tmp_path, caplog):
    path = tmp_path / "study.toml"
    path.write_bytes("a = '20 °C'\r\nb = 'Gulløy'\r".encode(encoding))
    assert read_text(path) == "a = '20 °C'\nb = 'Gulløy'\n"
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(write):
    def write_half(path):
        with replacing(path) as scratch:
            scratch.write_text("ne")
            raise KeyboardInterrupt

    path = write("result.csv", "old")
    with pytest.raises(KeyboardInterrupt):
        write_half(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_an_entry_that_many_want_at_once_is_built_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path))
    builds = []

    def entry(_):
        return cached_file("kind", "name", lambda path: builds.append(path.write_text("built")))

    with ThreadPoolExecutor(4) as pool:
        assert {path.read_text() for path in pool.map(entry, range(8))} == {"built"}
    assert len(builds) == 1


def test_two_processes_that_want_one_entry_build_it_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path))
    program = """
import time
from pyctrl.core.cache import cached_file
def build(path):
    print("building")
    time.sleep(0.3)
    path.write_text("whole")
print(cached_file("kind", "name", build).read_text())
"""
    pipes = {"stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", program], **pipes) for _ in range(2)]
    assert sorted(process.communicate()[0] for process in both) == ["building\nwhole\n", "whole\n"]


def test_a_value_is_worked_out_once_or_else_each_time_if_it_cannot_be_kept(tmp_path, monkeypatch):
    count = itertools.count()
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path))
    assert [remembered("kind", [key], lambda: next(count)) for key in "aba"] == [0, 1, 0]
    (tmp_path / "file").touch()
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path / "file"))
    assert remembered("kind", ["a"], lambda: next(count)) == 2
