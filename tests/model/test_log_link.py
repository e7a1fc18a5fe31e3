"""The second model of the loss, which is smooth in the logarithm above a floor."""

import attrs
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell_spsa.model import fit, fit_log_link
from asktell_spsa.model.fitting import regression_for
from asktell_spsa.model.frame import LogFrame
from asktell_spsa.model.hyperparameters import Scale, log_prior
from asktell_spsa.model.sample import Sample

COUNT, NOISE = 60, 0.05


def levelling(points):
    """Least at the corner (0.5, 0.5), and flat to within the noise in half of the box."""
    return np.exp(-4 * points.sum(axis=-1)) / 10


def wide_model(seed=0, loss=levelling, noise=NOISE, drift=0.0):
    rng = np.random.default_rng(seed)
    points, ages = rng.uniform(-0.5, 0.5, (COUNT, 2)), np.linspace(1, 0, COUNT)
    values = loss(points) + noise * rng.normal(size=COUNT) + drift * ages
    ids, bound = np.arange(COUNT), np.full(2, 0.5)
    kind = {"wide": True, "is_loss": True, "poor_side": 1.0}
    sample = Sample(ids, points, values, np.zeros(COUNT), ids // 2, ages, -bound, bound, **kind)
    return fit(sample, np.zeros(2), None, COUNT)


def test_the_frame_turns_values_back_and_knows_its_slope():
    frame, h = LogFrame(np.zeros(2), 1.0, -3.0, 0.2, 1.5), np.linspace(0, 4, 9)
    assert frame.scaled(frame.real(h)) == pytest.approx(h)
    assert frame.stretch(h) == pytest.approx((frame.real(h + 1e-7) - frame.real(h)) / 1e-7, 1e-5)
    assert frame.real(np.array(-1e9)) == pytest.approx(-3 - 0.2 / 1.5)


def test_the_gradient_of_the_cost_passes_through_the_link():
    model, prior = fit_log_link(wide_model(), None), log_prior(2)
    sample = attrs.evolve(model.sample, poor_side=0.0)
    regression = attrs.evolve(
        regression_for(sample, model.frame.linear(), prior)[0], y=model.values
    )
    logs = prior.centre + np.random.default_rng(1).normal(0, 0.3, len(prior.centre))
    numeric = approx_fprime(logs, lambda each: regression.evaluate(each, model.noise).cost, 1e-6)
    assert regression.evaluate(logs, model.noise).gradient == pytest.approx(
        numeric, abs=0.02, rel=1e-3
    )


@pytest.mark.parametrize("drift", [0.0, 0.5])
def test_it_follows_the_noise_less_where_the_loss_levels_off(drift):
    def error(model):
        points = model.sample.points
        is_level = levelling(points) < NOISE
        return np.std((model.frame.real(model.fitted) - levelling(points))[is_level])

    wide = [wide_model(seed, drift=drift) for seed in range(8)]
    linked = [fit_log_link(each, None) for each in wide]
    assert np.mean([error(each) for each in linked]) < 0.7 * np.mean([error(each) for each in wide])
    assert linked[0].noise_at(np.zeros(2)) == pytest.approx(wide[0].noise_at(np.zeros(2)))


def test_a_fresh_tuning_is_kept_unless_a_new_one_is_asked_for():
    wide = wide_model()
    tuning = fit_log_link(wide, None).tuning
    tuning.logs[Scale.LENGTH] -= 1
    assert (fit_log_link(wide, tuning).tuning.logs == tuning.logs).all()
    assert (fit_log_link(wide, tuning, retune=True).tuning.logs != tuning.logs).any()


@pytest.mark.parametrize("loss", [lambda u: np.ones(len(u)), lambda u: 1e300 * u[:, 0]])
def test_values_that_are_all_alike_or_near_overflow_keep_the_wide_model(loss):
    wide = wide_model(loss=loss, noise=0.0)
    assert fit_log_link(wide, None) is wide
