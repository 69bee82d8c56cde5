"""Results in Jupyter and in pandas."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import pyctrl
from pyctrl.study import Run

HELD = """
title = "<i>Held</i>"
indicators.cost_free = { final = "x" }
methods."<b>" = { kind = "fixed", values.u = 2 }
"""


def words(shown):
    """Parsing it shows that it is well formed, and that users' text has stayed text."""
    return list(ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>").itertext())


def test_results_show_and_convert(loop):
    results = loop(HELD)
    assert {"<i>Held</i>", "<b>", "cost_free", f"{2 - np.exp(-5):.6g}"} <= {*words(results)}
    assert {"<b>", "x"} <= {*words(results["<b>"])}
    assert results.to_pandas().loc["<b>", "cost_free"] == pytest.approx(2 - np.exp(-5))
    frame = results["<b>"].to_pandas()
    assert frame.loc[1.0, "x"] == pytest.approx(2 - np.exp(-1))


def test_a_run_that_never_began_shows_why():
    assert "No <start>" in "".join(words(Run(status="failed", message="No <start>")))


def test_a_model_shows_its_variables():
    assert {"u", "m3/s", "Pump flow"} <= {*words(pyctrl.load("Textbook.CoupledTanks"))}


def test_without_pandas_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pyctrl.InputError, match="pip install pandas"):
        Run().to_pandas()
