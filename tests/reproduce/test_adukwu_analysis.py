from reproduce.adukwu_analysis import EXPERIMENTS


def test_the_open_loop_results():
    (experiment,) = EXPERIMENTS
    rows = list(experiment.rows(experiment.run(experiment.study)))
    assert [row.quantity for row in rows if not row.met] == ["P_w by the profile [bar]"]
