import json
from pathlib import Path

import pytest

FORMS = Path(__file__).parent.parent / "analysis" / "Forms.mo"
SCALAR = f"analyze '{FORMS}' --model Scalar"


def test_a_source_with_flags(run, tmp_path):
    done = run(f"{SCALAR} --along u=-1:1 --show 2*x --step u=0.1 --duration '1 min' -o out")
    assert (done.status, "fold at u = 0.3849" in done.out) == (0, True)
    found = json.loads((tmp_path / "out/analysis.json").read_text(encoding="utf-8"))
    point = found["points"]["nominal"]
    assert (found["format_version"], point["linear"]["C"]) == (1, [[2]])
    assert point["steady_states"][0]["eigenvalues"] == [pytest.approx([-2, 0])]
    assert point["steps"][0]["nonlinear"]["time"][-1] == 60
    assert "could not be drawn" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_study_keeps_its_text_as_text_and_what_a_failure_leaves(run, write, tmp_path):
    write(
        "s.toml",
        f"""
        title = "<script>alert(1)</script>"
        model = {{ source = '{FORMS}', name = "Hopf" }}
        signals.mu = "0.25 + time"
        [analysis]
        outputs = ["x"]
        points."<b>one" = {{}}
        branches.along = {{ along = "omega", range = [1, 2], cycles = 1 }}
        """,
    )
    assert run("analyze s.toml").status == 0
    page = (tmp_path / "results/s-analysis/report.html").read_text(encoding="utf-8")
    assert "an unstable focus and a limit cycle of 3.14" in page
    assert not [text for text in ("<script", "<b>one", "could not be drawn") if text in page]

    done = run("analyze Tank.mo --along inflow=0:1 -o out")
    assert (done.status, "No isolated steady state" in done.err) == (1, True)
    found = json.loads((tmp_path / "out/analysis.json").read_text(encoding="utf-8"))
    assert found["points"]["nominal"]["linear"]["B"] == [[1, -1]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Tank.mo --along inflw=0:1", "Did you mean 'inflow'?"),
        ("Tank.mo --along inflow", "Give two different, finite values for 'inflow'"),
        ("Tank.mo --along inflow=0", "NAME=LOW:HIGH"),
        ("Tank.mo --along level=0:1", "'level' is not a Real input"),
        ("Tank.mo --along area=-1:1", "'area' cannot be -1"),
        ("Tank.mo --step 'inflow=1 bar'", "does not convert"),
        ("Tank.mo --step inflow=0", "does not move 'inflow'"),
        ("Tank.mo --show levl", "Did you mean 'level'?"),
        ("Tank.mo --portrait level level", "two different"),
        ("Tank.fmu", "Cannot open it"),
        ("heading-analisis", "Did you mean 'heading-analysis'?"),
    ],
)
def test_mistakes(run, line, message):
    done = run(f"analyze {line}")
    assert (done.status, message in done.err) == (2, True), done.err
