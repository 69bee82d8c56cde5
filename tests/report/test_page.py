"""What the report says, against figures worked out by hand."""

import html
import re
from xml.etree import ElementTree

import pytest

import pyctrl
from pyctrl.report import page
from pyctrl.report.comparison.entrants import entrants_of
from pyctrl.report.comparison.finding import contests_of, finding
from pyctrl.report.comparison.subjects import Subjects
from pyctrl.study import Results
from pyctrl.study.results import Run, StepRecord

PLAN = {"kind": "collocation"}


def held(inflow):
    return {"kind": "fixed", "values": {"inflow": inflow}}


def words(markup):
    text = html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", markup))
    return " ".join(text.replace("\N{MINUS SIGN}", "-").split())


def report(results):
    markup = page.report_html(results)
    assert "could not be drawn" not in markup
    return markup


def chart(markup, title):
    return re.search(rf'(?s)<svg class="chart"[^>]* aria-label="{title}".*?</svg>', markup)[0]


def verdict(study, **runs):
    """The finding for runs with the given figures."""
    results = Results(study)
    results.runs = {
        name: Run(name=name, total_cost=figures["cost"], **figures)
        for name, figures in runs.items()
    }
    (found,) = finding(contests_of(study, entrants_of(results, Subjects(results))))
    return " ".join(" ".join([found.headline, *found.details]).split())


@pytest.mark.parametrize(
    ("a", "b", "said"),
    [
        ({"cost": 100}, {"cost": 100.05}, "The two methods tie"),
        ({"cost": 1e-14}, {"cost": 3e-17}, "The two methods tie"),
        ({"cost": 110}, {"cost": 100}, "b has the lowest .* a, which costs 10 % more"),
        ({"cost": -100}, {"cost": -90}, "a has the lowest .* b, which costs 10 % more"),
        ({"cost": 0}, {"cost": 3}, "a has the lowest .* b, which costs 3 more"),
        (
            {"cost": 1, "status": "failed", "message": "No."},
            {"cost": 9},
            "Only b .* a is not ranked. No.",
        ),
        (
            {"cost": 1, "steps": [StepRecord(0, 0, "failed", "", 0)]},
            {"cost": 9},
            "Only b .* 1 of 1 step",
        ),
        ({"cost": 1, "solve_seconds": 1}, {"cost": 1, "solve_seconds": 1.1}, "about equally fast"),
        (
            {"cost": 1, "solve_seconds": 4},
            {"cost": 1, "solve_seconds": 1},
            "b is fastest.* a takes 4 times",
        ),
        ({"cost": 10, "predicted_cost": 12}, {"cost": 1}, r"20 % off the cost on the plant \(a\)"),
    ],
)
def test_the_finding(tank_study, a, b, said):
    assert re.search(said, verdict(tank_study({"a": PLAN, "b": PLAN}), a=a, b=b))


def test_a_tie_with_the_baseline_is_no_win(tank_study):
    said = verdict(tank_study({"a": PLAN, "idle": held(0)}), a={"cost": 9.999}, idle={"cost": 10})
    assert said.startswith("No method beats the baseline (idle)")


def test_the_baseline_and_the_plots_of_a_study_with_no_report_table(tank_study):
    # The best plan fills in 1 s. With the level at time*v, the cost is ((10 v - 1)^3 + 1)/(3 v).
    markup = report(pyctrl.compare(tank_study({"plan": PLAN, "idle": held(0), "rush": held(0.25)})))
    text = words(markup)
    assert "plan has the lowest cost within the limits" in text
    assert re.search(r"baseline idle, .* it loses 9\.6[5-7]", text)
    assert "breaks “level <= 2” for 2 s, by up to 50 cm" in text
    assert "5.83333" in text
    for heading in ("inflow [m/s]", "level [cm]", "p [bar]", "T [°C]", "Plant minus prediction"):
        assert heading in text
    assert "250" in words(chart(markup, "level")).split()
    assert "21" in words(chart(markup, "T")).split()
    assert "fill: #c62f3b" in chart(markup, "level")
    assert "fill: #c62f3b" not in chart(markup, "p")


def test_a_cheaper_method_that_breaks_a_limit_does_not_win(tank_study):
    methods = {"careful": PLAN, "reckless": PLAN | {"constraints": []}}
    results = pyctrl.compare(tank_study(methods, {"constraints": ["level <= 0.5"]}))
    assert results["reckless"].cost < results["careful"].cost
    assert re.search(
        "Only careful finishes .* reckless costs .* less, but breaks", words(report(results))
    )


def test_failed_interrupted_and_empty_runs(tank_study):
    study = tank_study({"drain": held(-1), "stopped": PLAN, "waiting": PLAN})
    assert "No method finished" in words(report(Results(study)))
    results = Results(study)
    results.runs["drain"] = pyctrl.compare(tank_study({"drain": held(-1)}))["drain"]
    results.runs["stopped"] = Run(name="stopped", status="failed", message="Interrupted.")
    text = words(report(results))
    assert "The tank is <empty>" in text
    assert "stopped before it ran waiting" in text
    assert "level [cm]" in text


def test_a_diagram_that_fails_does_not_cost_the_report(tank_study, monkeypatch):
    monkeypatch.setattr("pyctrl.report.shell.provenance.read_diagram", lambda model: 1 / 0)
    text = words(page.report_html(Results(tank_study({"a": PLAN}))))
    assert "could not be drawn" in text
    assert 'pyctrl.compare(study, "results")' in text


def test_a_study_file_is_repeated_with_its_command(write):
    text = """\
        [model]  # <é>
        name = "Textbook.CoupledTanks"
        [problem]
        horizon = "6 h"
        intervals = 2
        controls.u = {}
        [methods.idle]
        kind = "fixed"
    """
    path = write("my study.toml", text)
    said = words(report(pyctrl.compare(path)))
    for part in (f"pyctrl compare '{path}'", "[model] # <é>", "casadi", "FMI 2.0", "time [h]"):
        assert part in said


def test_closed_loops_and_varied_methods(busy):
    text = words(busy)
    assert "could not be drawn" not in text
    for part in (
        *("Open loop, over 10 s", "Closed loop, over 20 s", "do not compare"),
        *("Against intervals", "Against degree", "plan, degree = 2", "Prediction gap"),
        *("mpc, with the plant in colour", "Steps done within a time"),
    ):
        assert part in text
    assert re.search(r"limit broken (relaxed|failed) step", text)
    assert re.search(r"Step At Message mpc (relaxed|failed) .*level <= ceiling", text)
    assert len(busy) < 400_000


def test_users_text_stays_text(busy):
    assert "<img" not in busy
    assert "<b>bold" not in busy
    assert busy.count("</title>") == busy.count("</style>") == 1
    assert "\x01" not in busy
    charts = re.findall(r'(?s)<svg class="chart".*?</svg>', busy)
    labels = [ElementTree.fromstring(svg.replace("xlink:", "")).itertext() for svg in charts]
    assert "Feed $\\bad{$ <b>bold</b>, inflow [m/s]" in {text for each in labels for text in each}
