from pyctrl.study import Run
from reproduce.__main__ import reproduce
from reproduce.thesis import Experiment, Thesis, cost, figure


def test_only_the_thesis_own_section_is_rewritten_and_misses_are_told(write, monkeypatch):
    monkeypatch.setattr("pyctrl.compare", lambda study: {"lost": Run(cost=1.0, status="failed")})
    rows = lambda results: [  # noqa: E731
        figure("near", -100, -100.9, percent=1),
        figure("far", -100, -101.1, percent=1),
        figure("known", 1, 2, absolute=0.5).excused("a misprint", figure("", 2, 2, percent=1)),
        figure("worse", 1, 3, absolute=0.5).excused("a misprint", figure("", 2, 3, percent=1)),
        figure("lost", 1, cost(results, "lost"), absolute=0.5),
    ]
    other = "<!-- begin b -->\nkept\n<!-- end b -->\n"
    page = write("page.md", f"# Head\n<!-- begin a -->\nstale\n<!-- end a -->\n{other}")
    thesis = Thesis("A. Author", "Title", 2000, "", [Experiment("One", "study", rows)])
    assert [row.quantity for row in reproduce("a", thesis, page)] == ["far", "worse", "lost"]
    text = page.read_text()
    assert text.endswith(other)
    assert "stale" not in text
    assert "| near | -100 | -100.9 | 1 % | yes |" in text
    assert "| known | 1 | 2 | 0.5 | no: a misprint. Held to 2 within 1 % |" in text
