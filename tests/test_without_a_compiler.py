"""With no compiler on the path, the ziglang wheel builds the FMU and the controller's kernel."""

import sys

import numpy as np
import pytest

from pyctrl.core.compiler import compiler_command
from pyctrl.core.errors import RunError


@pytest.fixture
def bare(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(tmp_path / "zig"))
    for name in ("CC", "OPENMODELICAHOME"):
        monkeypatch.delenv(name, raising=False)


def test_nmpc_runs_on_an_fmu_through_ziglang(bare, loop, quick_compiler):
    pytest.importorskip("ziglang")
    assert compiler_command()[:3] == [sys.executable, "-m", "ziglang"]
    held, nmpc = loop(
        """methods.held = { kind = "fixed", values.u = 3 }
        methods.nmpc = { kind = "nmpc", solver = "rti" }"""
    ).values()
    assert held["x"] == pytest.approx(3 - 2 * np.exp(-held.time))
    assert (nmpc["x"][-1], nmpc["u"][-1]) == pytest.approx((2, 2), rel=1e-3)


def test_with_no_compiler_at_all_the_message_says_how_to_get_one(bare, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(RunError, match="pip install ziglang"):
        compiler_command()
