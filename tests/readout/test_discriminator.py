import numpy as np
import pytest
from scipy.stats import norm

import qnd_lib as qnd


def test_e_is_the_negative_side_at_the_papers_point_and_the_other_below_the_cavity():
    assert qnd.calibrate(qnd.Readout()).outcome([-1, 1]).tolist() == [1, 0]
    assert qnd.calibrate(qnd.Readout(delta=-19.2)).outcome([-1, 1]).tolist() == [0, 1]


def test_the_calibrated_filter_of_a_linear_cavity_is_the_matched_one():
    readout = qnd.Readout(
        model="dispersive", gamma=0, drive=0.1, cavity_detuning=0.08, discriminator="calibrated"
    )
    times = np.linspace(0, 40, 4001)
    rates = 0.1 + 1j * (0.08 + np.array([[-1], [1]]) / 19.2)
    contrast = np.diff(-0.1j * (1 - np.exp(-rates * times)) / rates, axis=0)[0]
    phases = np.linspace(-np.pi / 2, np.pi / 2, 2001)
    energy = np.trapezoid((contrast * np.exp(-1j * phases[:, None])).real ** 2, times)
    assert qnd.calibrate(readout).phase == pytest.approx(phases[energy.argmax()], abs=2e-3)
    best = norm.cdf(np.sqrt(0.2 * energy.max()))
    assert qnd.exact_instrument(readout).fidelity == pytest.approx(best, abs=2e-5)


def test_the_calibrated_threshold_is_where_the_densities_cross(short):
    readout = short.replace(discriminator="calibrated")
    law = qnd.signal_law(readout)
    g, e = (np.interp(law.thresholds[0], law.signal, density) for density in law.density)
    assert g == pytest.approx(e, rel=2e-3)
    fidelity = {
        rule: qnd.exact_instrument(short.replace(discriminator=rule)).fidelity
        for rule in ("sign", "optimized", "calibrated")
    }
    assert fidelity["sign"] < fidelity["optimized"] < fidelity["calibrated"]


@pytest.mark.parametrize("rule", ["optimized", "calibrated"])
def test_without_contrast_the_weights_stay_flat(rule):
    readout = qnd.Readout(drive=0, duration=5, model="dispersive", discriminator=rule)
    assert np.all(qnd.calibrate(readout).weights == 1)
    assert qnd.exact_instrument(readout).fidelity == pytest.approx(0.5, abs=1e-6)


def test_two_thresholds_give_an_undecided_outcome(short):
    three = qnd.exact_instrument(short.replace(threshold=(-1, 2)))
    low, high = (qnd.exact_instrument(short.replace(threshold=cut)).upsilon for cut in (-1, 2))
    np.testing.assert_allclose(three.upsilon, [high[0], low[1], high[1] - low[1]], atol=2e-6)


def test_a_transmons_third_outcome_is_that_of_f():
    readout = qnd.Readout(
        model="transmon",
        delta=-4,
        cavity_detuning=-0.16,
        kappa=0.3,
        drive=0.1,
        duration=12,
        basis="dressed",
        discriminator="calibrated",
        outcomes=3,
    )
    discriminator, response = qnd.calibrate(readout), qnd.mean_response(readout)
    quadrature = 2 * np.sqrt(0.3) * (response.field * np.exp(-1j * discriminator.phase)).real
    weights = discriminator.weights_at(response.times - 1e-9)
    means = np.trapezoid(quadrature * weights, response.times)
    assert discriminator.outcome(means).tolist() == [0, 1, 2]
    assert qnd.exact_instrument(readout).outcomes == 3
