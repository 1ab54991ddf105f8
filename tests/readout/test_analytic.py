import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp

from qnd_lib import InputError
from qnd_lib.readout import analytic
from qnd_lib.readout.analytic import DispersiveCavity

CAVITIES = [
    DispersiveCavity(chi=0.05, kappa=0.2, drive=0.1, duration=50),
    DispersiveCavity(chi=-0.3, kappa=0.25, drive=0.2, duration=9, efficiency=0.4),
    DispersiveCavity(chi=0.025, kappa=0.5, drive=-0.3, duration=3),
]


@pytest.mark.parametrize("cavity", CAVITIES)
def test_fields_and_snr_follow_from_the_equation_of_motion(cavity):
    times = np.linspace(0, cavity.duration, 801)
    rates = cavity.kappa / 2 + 1j * cavity.chi * np.array([-1, 1])
    fields = solve_ivp(
        lambda _, field: -1j * cavity.drive - rates * field,
        (0, cavity.duration),
        [0j, 0j],
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    ).y
    signals = np.sqrt(cavity.efficiency * cavity.kappa) * simpson(2 * fields.real, x=times)
    np.testing.assert_allclose(cavity.fields(times), fields, atol=1e-8)
    np.testing.assert_allclose(cavity.mean_signals, signals, atol=1e-7)
    assert cavity.snr == pytest.approx(np.ptp(signals) / np.sqrt(2 * cavity.duration), abs=1e-7)


def test_instrument_matches_an_independent_sparse_matrix_calculation():
    upsilon = CAVITIES[0].upsilon(precession=20.05)
    assert upsilon[0, 0, 0, 0, 0] == pytest.approx(0.9571343, abs=1e-6)
    assert upsilon[0, 1, 1, 1, 1] == pytest.approx(1 - 0.9571343, abs=1e-6)
    np.testing.assert_allclose(upsilon[:, 0, 1, 0, 1], 0.0483849 - 0.0337254j, atol=1e-6)


@pytest.mark.parametrize("cavity", CAVITIES[:2])
def test_snapshot_model_equals_the_integrals_over_wave_functions(cavity):
    times = np.linspace(0, cavity.duration, 601)
    x = np.linspace(0, 12, 601) * np.sign(cavity.mean_signals[0])  # the side of outcome g
    alpha = cavity.fields(times)[..., None]
    phase = alpha.imag * (x - alpha.real)
    ground, excited = np.exp(-((x - 2 * alpha.real) ** 2) / 4 + 1j * phase) / (2 * np.pi) ** 0.25

    def average(integrand):
        return simpson(simpson(integrand, x=np.abs(x)), x=times) / cavity.duration

    coherence = average(np.exp(0.7j * times)[:, None] * ground * excited.conj())
    expected = [average(abs(ground) ** 2), coherence, coherence.conj(), average(abs(excited) ** 2)]
    np.testing.assert_allclose(
        cavity.snapshot_upsilon(0.7)[0].reshape(4, 4), np.diag(expected), atol=1e-6
    )


@pytest.mark.parametrize("anharmonicity", [-1.5, 2.0])
def test_rescaled_detuning_restores_the_shift_on_its_own_side(anharmonicity):
    delta = np.array([-40, -3, 3, 19.2])
    rescaled = analytic.rescaled_detuning(delta, anharmonicity)
    shift = analytic.dispersive_shift(rescaled, anharmonicity)
    np.testing.assert_allclose(np.abs(shift), 1 / np.abs(delta))
    assert np.all(rescaled * delta > 0)


def test_splitting_at_the_critical_photon_number():
    coupling = np.sqrt(analytic.critical_photon_number(19.2))
    splitting = np.ptp(np.linalg.eigvalsh([[0, coupling], [coupling, 19.2]]))
    assert splitting == pytest.approx(np.sqrt(2) * 19.2)


def test_decay_destructiveness_matches_an_independent_calculation():
    assert analytic.decay_destructiveness(1e-4, 40) == pytest.approx(0.0028228, abs=1e-7)


def test_no_shift_tells_nothing():
    assert DispersiveCavity(chi=0, kappa=0.2, drive=0.1, duration=50).fidelity == 0.5


def test_refusals():
    with pytest.raises(InputError, match="delta"):
        analytic.dispersive_shift([1, 0])
    with pytest.raises(InputError, match=r"delta must not be 1\.5"):
        analytic.dispersive_shift(1.5, -1.5)
    with pytest.raises(InputError, match="kappa"):
        DispersiveCavity(chi=0.1, kappa=0, drive=0.1, duration=1)
