"""`asktell-spsa paper` and `asktell-spsa demo`."""

import sys

import numpy as np
import pytest
from click.testing import CliRunner

from asktell_spsa import demo
from asktell_spsa.cli import main
from asktell_spsa.paper import runs
from asktell_spsa.paper.examples import EXAMPLES, OPTIMUM, SWITCH


def rows_of(output, label):
    return [line[len(label) :].split() for line in output.splitlines() if line.startswith(label)]


def test_a_small_run_of_the_paper(tmp_path, monkeypatch):
    def with_short_penalty_runs(jobs, workers, run_all=runs.run_all):
        """Only switch updating's accuracy is checked, so only its runs need their full length."""
        long = [job for job in jobs if job.method == SWITCH]
        done = dict(zip(long, run_all(long, workers), strict=True))
        short = {name: each._replace(iterations=300) for name, each in EXAMPLES.items()}
        monkeypatch.setattr(runs, "EXAMPLES", short)
        return [done.get(job) or runs.run(job) for job in jobs]

    monkeypatch.setattr(runs, "run_all", with_short_penalty_runs)
    command = ["paper", "--replicates", "2", "--workers", "2", "--figures", str(tmp_path / "new")]
    output = CliRunner().invoke(main, command, catch_exceptions=False).stdout
    rows = rows_of(output, "switch updating")
    assert [row[3] for row in rows] == ["0.1374", "0.1718"]
    assert all(float(row[0]) < 0.4 and float(row[6]) == 0 for row in rows)
    assert all(float(row[6]) > 0 for row in rows_of(output, "quadratic penalty"))
    shares = [float(row[-3]) for row in rows_of(output, "Share")]
    assert shares == pytest.approx([0.25, 0.25], abs=0.04)
    assert [path.read_bytes()[1:4] for path in (tmp_path / "new").iterdir()] == [b"PNG"] * 4


def test_figures_that_cannot_be_drawn_are_refused_before_the_runs(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    refused = CliRunner().invoke(main, ["paper", "--figures", str(tmp_path / "file" / "inside")])
    assert "Cannot write" in refused.output
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "plot extra" in CliRunner().invoke(main, ["paper", "--figures", str(tmp_path)]).output


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_examples_have_the_papers_optimum_and_multipliers(example):
    def loss(theta):
        return EXAMPLES[example].reading(theta, [0] * 4)

    slopes = [(loss(OPTIMUM + h) - loss(OPTIMUM - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    first, second = np.array([[2, 1, 4, -1], [1, 1, 5, -3]])  # the active constraints' gradients
    np.testing.assert_allclose(slopes, -2 * first - second, atol=1e-6)


def test_the_simulator_agrees_with_queueing_theory():
    rates = demo.best_rates()
    assert sum(rates) == pytest.approx(demo.CAPACITY)
    assert demo.simulate(rates, 1, 30_000) == pytest.approx(demo.true_mean_time(rates), rel=0.04)
    assert demo.simulate(rates, 1) == demo.simulate(rates, 1) != demo.simulate(rates, 2)
    for shift in 0.01 * np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]]):
        assert demo.true_mean_time(rates + shift) > demo.true_mean_time(rates)


def test_the_demo_resumes_and_gets_near_the_optimum():
    output = CliRunner().invoke(main, ["demo"], catch_exceptions=False).output
    start, answer, best = (float(rows_of(output, n)[0][-1]) for n in ("start", "answer", "optimum"))
    assert "Resumed" in output
    assert "after 120 readings" in output
    assert best <= answer < best + 0.1 * (start - best)
