"""The circuit model, against references, the laboratory frame and the dispersive closed form."""

import dataclasses
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qnd_lib as qnd
from qnd_lib.errors import InputError
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact import sectors
from qnd_lib.readout.exact.kernels import evolution_of
from qnd_lib.readout.exact.trial import converge
from qnd_lib.readout.models.spectrum import dressed_spectrum
from qnd_lib.readout.seam import CutoffWarning, Filter

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
diagonalized = runpy.run_path(str(BENCHMARKS / "coupled_circuit.py"))["diagonalized"]
FILE = Path(__file__).with_name("reference_circuits.json")
CASES = {case["name"]: case for case in json.loads(FILE.read_text())}
SMALL = qnd.Readout(
    model="circuit",
    cavity_frequency=40,
    delta=-12,
    anharmonicity=-1.8,
    offset_charge=0.1,
    filter_width=15,
    cavity_detuning=-0.07,
    kappa=0.4,
    drive=0.16,
    duration=5,
    gamma=0.01,
    gamma_phi=0.02,
    thermal=0.1,
    efficiency=0.7,
    phase=1.0,
)
#: Level 1 meets level 5 at a few photons, and the drive joins the two.
LEAKY = qnd.Readout(**CASES["ionizing"]["readout"]).replace(
    kappa=0.1, drive=0.1, duration=40, reset_time=20, gamma=2e-3
)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_references(case):
    p = np.einsum("niikk->nik", qnd.exact_instrument(qnd.Readout(**case["readout"])).upsilon).real
    grouped = np.concatenate([p[:, :2], p[:, 2:].sum(axis=1, keepdims=True)], axis=1)
    ours, name = (grouped, "probabilities") if "probabilities" in case else (p.sum(1), "assignment")
    np.testing.assert_allclose(ours, case[name], rtol=0, atol=case["tolerance"])


def laboratory_frame(r, inputs, ks, pieces, levels=5, fock=8):
    """Integrate the definition, with every fast term; return the reduced states with exp(ikJ).

    Each of the ``pieces`` of the pulse has its end, its Ω, and whether it is recorded.
    """
    energies, states, x, n = diagonalized(r, levels, fock)
    order = np.abs(states).argmax(axis=1)
    energies, states = energies[order], states[:, order] * np.sign(states[:, order].diagonal())

    frequency, released = r.cavity_frequency - r.cavity_detuning, energies - energies[:, None]
    x, n = ((released > 0) * (states.T @ each @ states) for each in (x, n))
    port = np.sqrt(r.kappa / (1 + (2 * (released - frequency) / r.filter_width) ** 2)) * x
    level = np.diag(np.repeat(np.arange(levels), fock) @ states**2)
    rates = np.sqrt([r.gamma * (1 + r.thermal), r.gamma * r.thermal, 2 * r.gamma_phi])
    jumps = [port, rates[0] * n, rates[1] * n.T, rates[2] * level]
    loss, ks = sum(jump.T @ jump for jump in jumps) / 2, np.reshape(ks, (-1, 1, 1))

    def change(time, flat, omega, k):
        free, turn = np.exp(1j * released * time), np.exp(1j * frequency * time)
        rho = flat.reshape(-1, *free.shape) * free
        drive = np.conj(omega) * turn * x + omega * x.T / turn
        c = np.sqrt(r.efficiency) * turn * np.exp(-1j * r.phase) * port
        total = (-1j * drive - loss + 1j * k * c) @ rho + sum(j @ rho @ j.T for j in jumps)
        total += rho @ (1j * drive - loss + 1j * k * c.conj().T) - k**2 / 2 * rho
        return (total / free).ravel()

    start = np.zeros((len(inputs), levels, fock, levels, fock), dtype=complex)
    start[:, :2, 0, :2, 0] = inputs
    state, now = start.ravel(), 0
    for end, omega, recorded in pieces:
        options = {"t_eval": [end], "args": (omega, recorded * ks), "atol": 1e-8, "rtol": 1e-7}
        state, now = solve_ivp(change, (now, end), state, **options).y[:, 0], end
    frame = np.exp(-1j * (energies - frequency * level.diagonal().round()) * now)
    final = (state.reshape(-1, *x.shape) * np.outer(frame, frame.conj())).reshape(start.shape)
    return np.einsum("kinjn->kij", final), np.einsum("kinin,n->k", final, np.arange(fock)).real


def check_against_the_laboratory_frame(r, pieces, tolerance):
    """Check the exact engine; return ⟨exp(iJ/2)⟩, the final state and the photons left, for e."""
    e, coherence, k = [[0, 0], [0, 1]], [[0, 1], [0, 0]], 0.5
    states, photons = laboratory_frame(r, [e, coherence, e], [0, 0, k], pieces)
    from_e, from_coherence, weighted = states
    channel, law = qnd.exact_instrument(r).upsilon.sum(axis=0), qnd.signal_law(r)
    assert channel[..., 1, 1].diagonal()[:3] == pytest.approx(from_e.diagonal()[:3], abs=tolerance)
    assert channel[0, 1, 0, 1] == pytest.approx(from_coherence[0, 1], abs=max(tolerance, 1e-4))
    mean = np.trapezoid(law.density[1] * np.exp(1j * k * law.signal), law.signal)
    assert mean == pytest.approx(weighted.trace(), abs=max(tolerance, 2e-5))
    return weighted.trace(), from_e, photons[0]


def test_the_laboratory_frame():
    check_against_the_laboratory_frame(SMALL, [(SMALL.duration, SMALL.drive, True)], 5e-6)


def test_the_laboratory_frame_with_a_complex_pulse_its_clearing_and_a_tail():
    r = SMALL.replace(envelope=[1.5, 0.8 + 0.6j, 1j], duration=3, clear_time=4, record_tail=3)
    first, second = model_of(r).drive.clearing
    pieces = [(at, r.drive * sample, True) for at, sample in enumerate(r.envelope, 1)]
    pieces += [(5, first, True), (6, second, True), (7, second, False)]
    # Each sudden step kicks e to f by at most this amplitude, which the engine leaves out.
    steps = np.abs(np.diff([0, *(omega for _, omega, _ in pieces), 0]))
    kicks = steps * np.sqrt(2) / (r.delta + r.anharmonicity) ** 2 * 4 / 3
    mean, state, photons = check_against_the_laboratory_frame(r, pieces, kicks.sum() ** 2)
    assert photons < 1e-4 * qnd.mean_response(r).photons.max()
    assert qnd.mean_response(r).photons_left[1] == pytest.approx(photons, abs=3e-6)

    sampled, noise = qnd.sample_readouts(r, "e", 40_000, seed=1), 1 / 200
    assert np.exp(0.5j * sampled.signal).mean() == pytest.approx(mean, abs=3 * noise)
    assert sampled.state[0, 0] == pytest.approx(state[0, 0], abs=noise)


def test_the_coherence_has_the_dispersive_closed_form():
    r = qnd.Readout(**CASES["slow_5_photons"]["readout"]).replace(
        drive=0.012, duration=200, gamma=0, filter_width=1, gamma_phi=1e-4
    )
    model, times = model_of(r), np.linspace(0, r.duration, 2001)
    rates = r.kappa / 2 + 1j * (r.cavity_detuning + np.array(model.pulls))[:, None]
    g, e = 1j * r.drive * np.expm1(-rates * times) / rates
    qubit = dressed_spectrum(model.circuit, 10, 1).energies[1, 0]
    free = (1j * (qubit - r.cavity_frequency + r.cavity_detuning) + r.gamma_phi) * r.duration
    light = 1j * np.diff(model.pulls)[0] * np.trapezoid(e * g.conj(), times)
    ours = qnd.exact_instrument(r).upsilon[:, 1, 0, 1, 0].sum()
    assert min(abs(light.real), abs(light.imag)) > 0.3
    assert ours == pytest.approx(np.exp(-free - light), rel=1e-3)


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_two_kernels_agree_on_joined_branches_and_a_shaped_pulse(adjoint):
    model = model_of(LEAKY.replace(envelope=[1, 1j, 0.5], ramp=4, duration=16, reset_time=4))
    system = converge(model).system(1e-5)
    assert len(set(system.sectors)) < system.levels
    whole = dataclasses.replace(system, sectors=None, jumps=[j.toarray() for j in system.jumps])
    record = Filter(0.4, np.array([0, 7.0, 18]), np.array([0.5, -1.2]))
    operator = np.random.default_rng(1).normal(size=(1, system.size, system.size)) + 0j
    first, second = (
        evolution_of(model, each, record, largest_k=0.3, adjoint=adjoint).final(operator, 0.3)
        for each in (system, whole)
    )
    np.testing.assert_allclose(first, second, atol=1e-8)


@pytest.mark.parametrize(("k", "adjoint"), [(0, False), (0.1, False), (0.1, True)])
def test_the_tiles_that_are_dropped_do_not_matter_on_a_bright_resonance(monkeypatch, k, adjoint):
    chip = qnd.Readout(**CASES["slow_25_photons"]["readout"])
    model = model_of(chip.replace(offset_charge=0.124, duration=250, reset_time=30))
    system = converge(model).system(1e-6)
    start = np.eye(system.size)[None] if adjoint else system.prepared(np.diag([0, 1])[None])

    def final():
        end = evolution_of(model, system, largest_k=k, adjoint=adjoint).final(start, k, 1e-8)[0]
        kets = system.preparation[:, :2]
        read = (kets.T @ end @ kets).ravel() if adjoint else system.reduced(end, 280).diagonal()
        return read, np.count_nonzero(end)

    few, followed = final()
    monkeypatch.setattr(sectors, "_COHERENCE", 1e-6)
    every, all_followed = final()
    assert adjoint or followed < 0.8 * all_followed
    assert k or every[2:].real.sum() > 0.1
    np.testing.assert_allclose(few, every, rtol=0, atol=5e-6)


def test_a_heavily_damped_field_has_its_whole_poisson_tail():
    """On resonance, with χ ≪ κ, damping outweighs the drive well before the tail ends."""
    r = SMALL.replace(kappa=1, drive=0.6, duration=30, gamma=0, gamma_phi=0, thermal=0)
    r = r.replace(cavity_detuning=-model_of(r).pulls[0])
    peaks = converge(model_of(r)).peaks[0]
    means = np.arange(6, 12) * peaks[6:12] / peaks[5:11]
    np.testing.assert_allclose(means, (2 * r.drive / r.kappa) ** 2, rtol=0.02)


def test_the_engines_agree_where_the_qubit_ionizes(agreement):
    assert qnd.exact_instrument(LEAKY).leakage > 0.02
    assert agreement(qnd.simulate_counts(LEAKY, 256, seed=1), LEAKY) > 1e-4


def test_a_blind_observer_follows_the_mean_response():
    blind = SMALL.replace(efficiency=0)
    run, mean = qnd.conditional_run(blind, "e", seed=1), qnd.mean_response(blind)
    at = np.searchsorted(run.times, run.gate_time)
    assert run.photons[at] == pytest.approx(mean.photons[1, -1], rel=0.01)
    assert mean.photons_left == pytest.approx(mean.photons[:, -1])


def test_a_cutoff_that_is_too_low_warns():
    with pytest.warns(CutoffWarning, match="fock=3 is too low"):
        assert qnd.exact_instrument(SMALL.replace(fock=3)).fock == 3
    with pytest.warns(CutoffWarning, match="levels=3 is too low"):
        qnd.exact_instrument(SMALL.replace(levels=3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cavity_frequency": None}, "needs cavity_frequency"),
        ({"anharmonicity": 1.8}, "no transmon has the frequency 28"),
        ({"filter_width": 0}, "filter_width"),
        ({"model": "transmon"}, "offset_charge=0.1 needs model='circuit'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        SMALL.replace(**changes)


def test_a_run_of_days_is_refused():
    with pytest.raises(InputError, match="too large to simulate"):
        qnd.exact_instrument(SMALL.replace(duration=1e9))


def test_a_narrow_filter_warns():
    with pytest.warns(UserWarning, match="not much wider than kappa"):
        SMALL.replace(filter_width=0.5)
