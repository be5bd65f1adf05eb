"""The steps from data to a result, and the interface between estimators and their average."""

import inspect
import pickle
from dataclasses import fields, replace

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.cli.summary import summarize
from triqs_matrix_maxent.continuation.keywords import Keywords
from triqs_matrix_maxent.estimators import Estimate, Estimator, average
from triqs_matrix_maxent.maxent.fits import solve

TRUTH = exact.spectrum(2)
G = exact.in_tau(TRUTH, size=101)


@pytest.fixture(scope="module")
def steps():
    likelihood = mm.Likelihood.of(G)
    (sub_block,) = likelihood.sub_blocks()
    estimates = []
    for second in (False, True):
        tried = [
            x
            for x in likelihood.estimators()
            if x.is_second == second and x.is_worth_trying(sub_block, estimates)
        ]
        estimates += [one for make in tried for one in make(sub_block)]
    return likelihood, sub_block, estimates


def test_the_steps_give_what_the_call_gives(steps):
    likelihood, sub_block, estimates = steps
    by_hand, called = likelihood.spectrum([average(sub_block, estimates)]), mm.continue_gf(G)
    assert_allclose(by_hand.A, called.A, atol=1e-10)
    assert by_hand.settings == called.settings and called.settings["estimator"] == "average"
    assert likelihood.chi2(called.A) == pytest.approx(called.chi2)
    assert called.alpha == called.averages[0].fit.choice.alpha
    assert f"smooth {called.shares['smooth']:.0%}" in summarize("G", called)[1]
    with pytest.raises(mm.InputError, match="one average for each"):
        likelihood.spectrum([])


def test_neither_result_nor_error_bars_depend_on_the_order_of_the_estimates(steps):
    likelihood, sub_block, estimates = steps
    first, second = (likelihood.spectrum([average(sub_block, own)]) for own in (estimates, estimates[::-1]))
    assert_allclose(first.A, second.A, atol=1e-7)
    assert_allclose(first.weight(0, 1)[1], second.weight(0, 1)[1], rtol=1e-5)
    assert first.alpha == pytest.approx(second.alpha)


def test_the_evidence_sets_the_shares(steps):
    _, sub_block, estimates = steps
    worse = replace(estimates[0], name="worse", log_evidence=estimates[0].log_evidence - 300)
    assert average(sub_block, [worse, *estimates]).shares_by_name["worse"] < 1e-6


def test_a_least_share_goes_only_to_an_estimate_that_fits_the_data(steps):
    _, sub_block, estimates = steps
    hedge = replace(estimates[0], name="hedge", log_evidence=-1e6, least_share=0.2)
    assert average(sub_block, [hedge, *estimates]).shares_by_name["hedge"] == pytest.approx(0.2)
    failed = replace(hedge, weights=np.roll(hedge.weights, 30, axis=0))
    assert average(sub_block, [failed, *estimates]).shares_by_name["hedge"] == 0


def test_the_last_step_finds_the_same_minimum_without_a_descent(steps):
    _, sub_block, estimates = steps
    fit = average(sub_block, estimates).fit
    descended = solve(replace(fit.scan, solutions=[], fitted=False), "auto")
    assert fit.scan.fitted and len(fit.scan.solutions) < len(descended.scan.solutions)
    assert fit.choice.alpha == pytest.approx(descended.choice.alpha, rel=1e-2)
    assert_allclose(fit.weights, descended.weights, atol=1e-5)


@pytest.mark.parametrize("name", ["peaks", "smooth", "fermi_liquid", "dyson", "blurred", "single_model"])
def test_each_estimator_alone(name):
    result = mm.continue_gf(G, estimator=name)
    assert result.settings["estimator"] == name and result.shares.keys() == {name}
    assert exact.distance(result, TRUTH) < (0.7 if name == "dyson" else 0.4)
    assert min(np.linalg.eigvalsh(sample.A).min() for sample in result.sample(2)) > -1e-12


def test_an_explicit_estimator_keeps_its_models_under_another_rule():
    assert mm.continue_gf(G, alpha="classic", preblur=0).settings["estimator"] == "single_model"
    result = mm.continue_gf(G, alpha=50.0, preblur=0.1, estimator="peaks")
    assert (result.alpha, result.blur, result.shares) == (50, 0.1, {"peaks": pytest.approx(1)})
    with pytest.raises(mm.InputError, match="default_model belongs to"):
        mm.continue_gf(G, estimator="peaks", default_model="flat")


def test_a_new_estimator_is_averaged_and_stored(steps, tmp_path):
    likelihood, sub_block, estimates = steps
    draws = np.array([one.weights for one in estimates])

    class Mean(Estimator):
        name = "mean"

        def estimate(self, sub_block):
            return [Estimate(self.name, sub_block.problem, draws.mean(0), 0.0, draws=draws)]

    for others in ([], estimates):
        result = likelihood.spectrum([average(sub_block, Mean()(sub_block) + others)])
        mm.save(tmp_path / "out.h5", "result", result, overwrite=True)
        for copy in (mm.load(tmp_path / "out.h5", "result"), pickle.loads(pickle.dumps(result))):
            assert copy.alpha == result.alpha and copy.shares == result.shares
            assert_allclose(copy.weight(0, 1), result.weight(0, 1), atol=1e-6)
            assert exact.distance(copy.with_alpha(1000.0), TRUTH) < 0.4


@pytest.mark.parametrize("call", [mm.continue_gf, mm.continue_sigma])
def test_the_keywords_of_a_call_are_the_fields_of_options(call):
    parameters = inspect.signature(call).parameters
    assert {field.name: parameters[field.name].default for field in fields(mm.Options)} == vars(mm.Options())
    assert list(Keywords.__annotations__) == list(vars(mm.Options()))


def test_keywords_override_an_options_and_only_accepted_ones_are_suggested():
    options = mm.Options(method="quantum", alpha=100.0, preblur=0, norm=None)
    settings = mm.continue_gf(G, options, method="full_matrix").settings
    assert (settings["method"], settings["alpha"], "norm" in settings) == ("full_matrix", 100, False)
    with pytest.raises(mm.InputTypeError, match="belongs to continue_sigma"):
        mm.continue_gf(G, aux="direct")
    with pytest.raises(mm.InputTypeError) as error:
        mm.continue_gf(G, constants=0)
    assert "'constant'" not in str(error.value) and "aux" not in str(error.value)
    with pytest.raises(mm.InputTypeError, match="must be an Options"):
        mm.continue_gf(G, {"alpha": 1})
