"""`pyctrl compare`: its files, its exit statuses, and its messages about a wrong study."""

import json
import re

import pytest

from pyctrl.study import load_study

# With a net inflow v, the cost is 10*v^2 + 0.4*(5*v - 1)^2, which is least at v = 0.1.
STUDY = """
title = "Hold a tank level"

[model]
source = "Tank.mo"
set = { area = 2.0 }

[plant]
set = { area = 2.5 }

[signals]
demand = 0.05

[problem]
horizon = "10 s"
intervals = 2
minimize = "(inflow - demand)^2"
terminal = "0.4*(level - 2)^2"
constraints = ["level <= 2.5"]

[problem.controls.inflow]
min = 0
max = 0.3

[methods.radau]
kind = "collocation"
"""


def test_files_and_figures_also_when_one_method_fails(run, write, columns, tmp_path):
    write(
        "tank.toml",
        f'{STUDY}[methods."flood/1"]\nkind = "fixed"\nvalues.inflow = 5\ncontrols.inflow.max = 5',
    )
    done = run("compare tank.toml")
    assert done.status == 1
    assert "The tank overflows" in done.err
    folder = tmp_path / "results" / "tank"
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    radau, flood = summary["methods"].values()
    assert summary["format_version"] == 1
    assert summary["units"]["level"] == "m"
    assert (radau["status"], radau["max_violation"]) == ("ok", 0)
    assert radau["predicted_cost"] == pytest.approx(0.1 + 0.4 * 0.5**2)
    assert radau["cost"] == pytest.approx(0.1 + 0.4 * 0.6**2)
    assert radau["solve_seconds"] > 0
    assert (flood["status"], flood["cost"]) == ("failed", None)
    assert flood["violations"]["inflow <= 0.3"] == pytest.approx(4.7)
    table = columns(folder / "radau.csv")
    assert table["time"] == pytest.approx([k / 2 for k in range(21)])
    assert table["level"][-1] == pytest.approx(1.4)
    assert columns(folder / flood["csv"])["time"][-1] == 4.5
    assert "Hold a tank level" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"10 s"', "10 s", "line 15"),
        ('"10 s"', '"10 m"', "problem.horizon: 'm' does not convert to 's'"),
        ("min = 0", "min =\N{NO-BREAK SPACE}0", "There is a no-break space there"),
        ("Tank.mo", r"C:\Users\Tank.mo", "Write a path with /"),
        ("[plant]", "[plnat]", "Did you mean 'plant'?"),
        ("Tank.mo", "Tank.fmu", "holds no equations"),
        ("area = 2.0", "area = 2020-01-01", "area: '2020-01-01' is not a number"),
        ("area = 2.5", "aera = 2.5", "plant: There is no variable 'aera'"),
        ("set = { area = 2.5 }", 'source = "Pot.mo"', "plant: It has no variable"),
        ("demand = 0.05", "demand = 0.05\ndemnd = 1", "signals.demnd: It is no input"),
        ("demand = 0.05", "level = 1", "'level' is not an input"),
        ("demand = 0.05", 'demand = "log(time - 1)"', "demand is not finite at time 0 s"),
        ("intervals = 2", "", "'intervals' is missing"),
        ("intervals = 2", "intervals = 0", "Give a number greater than 0."),
        ("intervals = 2", "intervals = 2.5", "Give a whole number."),
        ("intervals = 2", "intervals = true", "'intervals' is not a switch"),
        ("(level - 2)", "(levl - 2)", "terminal: There is no variable 'levl'"),
        ("level <= 2.5", "level", "is not a limit"),
        ("min = 0", "min = 1", "above its maximum"),
        ("controls.inflow", "controls.level", "'level' is not an input"),
        ("area = 2.5", 'area = "2 kg"', "plant: area: 'kg' does not convert to 'm2'"),
        ("controls.inflow", "controls.demand", "already a signal"),
        ('"collocation"', '"colocation"', "Did you mean 'collocation'?"),
        ('"collocation"', '"collocation"\ndegre = 2', "Did you mean 'degree'?"),
        ('"collocation"', '"collocation"\nvary = { degree = 2 }', "Give each key a list"),
        ('"collocation"', '"collocation"\nvary = { degree = [2, 2] }', "Two methods are named"),
        ('"collocation"', '"nmpc"', "Add [loop]"),
        ("methods.radau", 'methods.""', "has no name"),
        ("[plant]", '[indicators]\ncost = { mean = "level" }\n[plant]', "name is taken"),
        ("[plant]", '[indicators]\na = { max = "level", start = 2, stop = 1 }\n[plant]', "later"),
        ("[plant]", '[report]\nplot = ["levl"]\n[plant]', "report: There is no variable"),
        ("[plant]", "[output]\nstep = 1e-12\n[plant]", "output.step"),
    ],
)
def test_a_wrong_study_gets_one_message_and_status_2(right, wrong, message, run, write, tmp_path):
    write("tank.toml", STUDY.replace(right, wrong))
    write("Pot.mo", "model Pot Real y = time; end Pot;")
    done = run("compare tank.toml -o out")
    assert done.status == 2
    assert done.err.splitlines()[-1].startswith("Error: tank.toml: ")
    assert message in done.err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_study_as_windows_saves_it(encoding, run, tmp_path):
    folder = tmp_path / "mes études"
    folder.mkdir()
    (tmp_path / "Tank.mo").rename(folder / "le réservoir.mo")
    text = STUDY.replace("Tank.mo", "le réservoir.mo").replace("Hold a", "Régler €")
    (folder / "à moi.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    study = load_study(folder / "à moi.toml")
    assert (study.title, study.model["area"].start) == ("Régler € tank level", 2)


def test_an_input_with_no_value_is_refused(run, write):
    write(
        "Tank.mo",
        "model Tank input Real inflow, demand; Real level; parameter Real area = 1; "
        "equation der(level) = inflow - demand; end Tank;",
    )
    write("tank.toml", STUDY.replace("demand = 0.05", ""))
    done = run("compare tank.toml")
    assert done.status == 2
    assert "The input 'demand' of Tank has no value. Give it in [signals]" in done.err
    done = run("simulate Tank.mo --set demand=1 --stop 1 --step 1 -o out.csv")
    assert done.status == 2
    assert "The input 'inflow' of Tank has no value. Give it with --set" in done.err


def test_an_infeasible_problem_gets_status_1_with_its_limit_and_time(run, write):
    write("tank.toml", STUDY.replace("level <= 2.5", "level >= 0.5 + time/2"))
    done = run("compare tank.toml")
    assert done.status == 1
    when = re.search(r"'level >= 0.5 \+ time/2' cannot be met at time (\S+) s", done.err)
    assert 4 / 3 < float(when[1]) <= 10  # at full inflow, the level is 1 + time/8


def test_an_unknown_study_lists_the_bundled_ones(run):
    done = run("compare ?")
    assert done.status == 2
    assert "well-network-tracking" in done.err
