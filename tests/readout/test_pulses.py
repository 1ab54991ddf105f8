import itertools
import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import qnd_lib as qnd
from qnd_lib.readout.detectors import model_of

SHAPED = {"envelope": [1.5, 0.8 + 0.6j, 1j], "record_tail": 3, "clear_time": 5}
CLOSE_CHIP = {"coupling_mhz": 100, "detuning_mhz": 500, "kappa_mhz": 30, "duration_ns": 40}
KET = np.array([0.6, 0.8j])


def pieces(readout):
    """Yield the start, end and Ω of each constant piece of a readout with the pulse SHAPED."""
    length, (first, second) = readout.duration, model_of(readout).drive.clearing
    edges = [*np.linspace(0, length, 4), length + 2.5, length + 3, length + 5, length + 6]
    drives = [*(readout.drive * np.array(SHAPED["envelope"])), first, second, second, 0]
    for (start, end), drive in zip(itertools.pairwise(edges), drives, strict=True):
        yield start, end, drive


def test_complex_samples_are_numbers_or_pairs_and_survive_json():
    readout = qnd.Readout(envelope=np.array([1, 0.5 - 2j]))
    assert readout.envelope == (1, 0.5 - 2j)
    assert readout == qnd.Readout(envelope=np.array([[1, 0], [0.5, -2]]))
    assert readout == qnd.Readout(**json.loads(json.dumps(readout.to_dict())))
    assert qnd.Readout(envelope=[1 + 0j, [2, 0]]).to_dict()["envelope"] == [1.0, 2.0]


def test_a_shaped_dispersive_readout_has_its_closed_form():
    readout = qnd.Readout(
        **SHAPED, model="dispersive", delta=4, kappa=0.6, drive=0.25, duration=9, reset_time=6
    ).replace(gamma=0, gamma_phi=0, efficiency=0.7, phase=0.3, cavity_detuning=0.1)
    # The fields of g and e, their integrals over the record, and ∫α_g·α_e*.
    state, rates = np.zeros(5, complex), 0.3 + 1j * (0.1 + np.array([-0.25, 0.25]))
    for start, end, drive in pieces(readout):

        def slope(_, y, drive=drive, recorded=end <= 12):
            return [*(-rates * y[:2] - 1j * drive), *(recorded * y[:2]), y[0] * y[1].conj()]

        state = solve_ivp(slope, (start, end), state, rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.abs(state[:2]).max() < 1e-6
    means = 2 * np.sqrt(0.7 * 0.6) * (state[2:4] * np.exp(-0.3j)).real
    above = norm.cdf(means / np.sqrt(12))
    instrument = qnd.exact_instrument(readout)
    assert instrument.fidelity == pytest.approx((1 + abs(above[0] - above[1])) / 2, abs=2e-6)
    coherence = np.exp(1j * (4 + 0.1 + 0.25) * 15 + 0.5j * state[4])
    assert instrument.upsilon[:, 0, 1, 0, 1].sum() == pytest.approx(coherence, abs=3e-6)
    assert qnd.mean_response(readout).photons_left.max() < 1e-6


@pytest.mark.filterwarnings("ignore::qnd_lib.CutoffWarning")
@pytest.mark.parametrize("qubit", [{"model": "jc"}, {"model": "transmon", "levels": 3}])
def test_a_shaped_readout_agrees_with_qutip(short, qutip_model, qubit):
    readout = short.replace(**SHAPED, **qubit, reset_time=6, fock=7, drive=0.2, delta=-4)
    model = qutip_model(readout)
    a, state, signal = model.a, model.with_vacuum(KET).proj(), 0.0
    for start, end, drive in pieces(readout):
        hamiltonian = model.static + drive * a.dag() + np.conj(drive) * a
        *_, state = model.evolve(state, [start, end], hamiltonian=hamiltonian)
    output = np.einsum("nijkl,k,l->ij", qnd.exact_instrument(readout).upsilon, KET, KET.conj())
    np.testing.assert_allclose(output, state.ptrace(0).full(), atol=3e-6)

    state = model.with_vacuum([0, 1]).proj()
    for start, end, drive in pieces(readout):
        times = np.linspace(start, end, 81)
        hamiltonian = model.static + drive * a.dag() + np.conj(drive) * a
        *_, state = states = model.evolve(state, times, hamiltonian=hamiltonian)
        quadrature = [2 * (a * each).tr().real for each in states]
        signal += (end <= 13) * np.sqrt(0.6) * np.trapezoid(quadrature, times)
    law = qnd.signal_law(readout)
    assert np.trapezoid(law.signal * law.density[1], law.signal) == pytest.approx(signal, abs=2e-3)
    left = qnd.mean_response(readout).photons_left[1]
    assert left == pytest.approx((a.dag() * a * state).tr().real, abs=1e-6)


def test_trajectories_follow_a_shaped_pulse(short, agreement):
    readout = short.replace(**SHAPED, discriminator="calibrated")
    counts = qnd.simulate_counts(readout, shots=6000, seed=5)
    assert agreement(counts, readout) > 1e-3
    assert agreement(counts, readout.replace(record_tail=0)) < 1e-6
    assert agreement(counts, readout.replace(envelope=np.conj(readout.envelope))) < 1e-6


def test_a_shaped_pulse_on_a_circuit_is_that_of_its_dispersive_limit(agreement):
    chip = qnd.Device(
        **{"qubit_mhz": 5000, "anharmonicity_mhz": -250, "cavity_mhz": 7000, "chi_mhz": 1},
        **{"kappa_mhz": 4, "filter_mhz": 200, "photons": 1, "duration_ns": 120},
        **{"envelope": SHAPED["envelope"], "record_tail_ns": 60, "clear_ns": 120},
    )
    readout = chip.readout
    pulls = model_of(readout).pulls
    linear = readout.replace(
        **{"model": "dispersive", "anharmonicity": -1.5, "cavity_frequency": None},
        **{"filter_width": None, "delta": 2 / (pulls[1] - pulls[0]), "cavity_detuning": 0},
    )
    ours, due = qnd.mean_response(readout), qnd.mean_response(linear)
    np.testing.assert_allclose(ours.field, due.field, atol=0.01)
    assert ours.photons_left.max() < 1e-3 * ours.photons.max()
    fidelity = qnd.exact_instrument(linear).fidelity
    assert qnd.exact_instrument(readout).fidelity == pytest.approx(fidelity, abs=2e-3)
    counts = qnd.simulate_counts(readout, shots=1000, seed=6)
    assert agreement(counts, readout) > 1e-3
    assert agreement(counts, chip.replace(record_tail_ns=0).readout) < 1e-6


def test_a_turning_envelope_moves_the_drive():
    plain = qnd.Readout(model="dispersive", delta=4, kappa=0.6, drive=0.2, duration=10)
    turning = plain.replace(envelope=np.exp(-0.25j * (np.arange(50) + 0.5) / 5))
    moved = plain.replace(cavity_detuning=-0.25)
    left = [qnd.mean_response(each).photons_left for each in (turning, moved)]
    np.testing.assert_allclose(*left, rtol=1e-3)
    assert left[0][1] > 2 * left[0][0]


def test_the_ring_down_gives_the_signal_of_a_matched_filter():
    plain = qnd.Readout(model="dispersive", delta=10, duration=12, drive=0.25, gamma=0)
    readout = plain.replace(discriminator="calibrated", record_tail=50)
    times, rate = np.linspace(0, 62, 6201), 0.1 + 0.1j
    filled = -np.expm1(-rate * np.minimum(times, 12))
    field = -0.25j / rate * filled * np.exp(-rate * (times - 12).clip(0))
    separation = 4 * np.sqrt(0.2 * np.trapezoid(field.real**2, times))
    fidelity = qnd.exact_instrument(readout).fidelity
    assert 1 - fidelity == pytest.approx(norm.sf(separation / 2), rel=0.02)
    assert fidelity > 0.99
    assert qnd.exact_instrument(readout.replace(record_tail=0, reset_time=50)).fidelity < 0.92


def test_dressing_does_not_count_as_photons_left(short):
    quiet = short.replace(drive=0, kappa=1e-4, gamma=0, gamma_phi=0, basis="dressed")
    response = qnd.mean_response(quiet)
    assert response.photons[1, -1] > 0.05
    assert response.photons_left.max() < 1e-8


def test_the_peak_within_short_clearing_segments_is_seen():
    with pytest.warns(UserWarning, match="clear_time=3 overshoots") as caught:
        readout = qnd.Readout(model="dispersive", delta=10, drive=0.03, duration=300, clear_time=3)
    rate, first = 0.1 + 0.1j, model_of(readout).drive.clearing[0]
    midway = abs(0.03 * np.exp(-1.5 * rate) - first * np.expm1(-1.5 * rate)) ** 2 / 0.02
    assert midway > 5 * 0.03**2 / 0.02
    assert qnd.mean_response(readout).photons.max() == pytest.approx(midway, rel=0.01)
    assert f"to {midway:.3g};" in str(caught[0].message)


def test_segments_that_overshoot_far_are_refused_with_a_length_that_does_not():
    chip = qnd.Device(model="dispersive", **CLOSE_CHIP, photons=3)
    with pytest.raises(qnd.InputError, match=r"^clear_ns=2 overshoots.*try clear_ns=") as caught:
        chip.replace(clear_ns=2)
    mended = chip.replace(clear_ns=float(str(caught.value).rpartition("=")[2]))
    peak, plain = (qnd.mean_response(each.readout).photons.max() for each in (mended, chip))
    assert 0.99 < peak / plain < 1.11


def test_segments_overshoot_also_where_g_and_e_turn_once_against_each_other():
    with pytest.warns(UserWarning, match="clear_time=62 overshoots"):
        qnd.Readout(model="dispersive", delta=10, kappa=0.01, drive=0.005, clear_time=62)


def test_segments_that_fail_to_empty_a_nonlinear_cavity_warn():
    chip = qnd.Device(model="jc", **CLOSE_CHIP | {"kappa_mhz": 2}, photons=1, clear_ns=30)
    for compute in (qnd.mean_response, qnd.exact_instrument):
        with pytest.warns(UserWarning, match=r"^clear_ns=30 leaves \d"):
            compute(chip.readout)


def test_a_device_takes_a_shaped_pulse_in_nanoseconds():
    chip = qnd.Device(
        model="jc", coupling_mhz=100, detuning_mhz=1200, kappa_mhz=15, duration_ns=50, photons=1
    )
    shaped = chip.replace(envelope=[1j, 1], record_tail_ns=10, clear_ns=30, ramp_ns=5)
    assert qnd.Device(**json.loads(json.dumps(shaped.to_dict()))) == shaped
    response = qnd.mean_response(shaped.readout)
    assert response.times[-1] * chip.time_unit_ns == pytest.approx(80)
    assert qnd.calibrate(shaped.readout).edges[-1] * chip.time_unit_ns == pytest.approx(60)
    waited = qnd.mean_response(shaped.replace(clear_ns=0, reset_ns=30).readout)
    assert response.photons_left.max() < waited.photons_left.min() / 10
