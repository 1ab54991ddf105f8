"""A user's own operators, against QuTiP's solvers, closed forms and the built-in models."""

import math
import warnings

import numpy as np
import pytest
import qutip
from scipy.stats import kstest, norm, poisson

import qnd_lib as qnd
from qnd_lib.readout import effort

A, B = qutip.qeye(2) & qutip.destroy(9), qutip.destroy(2) & qutip.qeye(9)
Z = 2 * B.dag() * B - 1
CAVITY = {"H": 0.3 * Z * A.dag() * A + 0.2 * (A + A.dag()), "monitored": A, "duration": 4.0}
BRIGHT = qutip.basis(2, 1).proj()
KET = np.array([0.6, 0.8j])
TIGHT = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**6, "max_step": 0.02}
CHANCE = 1e-4


def upsilon(**arguments):
    return qnd.exact_instrument(qnd.OpenSystem(**arguments)).upsilon


@pytest.mark.parametrize(
    "rule", [{"phase": 0.4, "threshold": (-1, 0.5)}, {"discriminator": "calibrated"}]
)
def test_the_jaynes_cummings_operators_give_the_built_in_instrument(short, rule):
    a, b = qutip.destroy(14) & qutip.qeye(2), qutip.qeye(14) & qutip.destroy(2)
    own = upsilon(
        H=4 * b.dag() * b + a.dag() * b + b.dag() * a + 0.3 * (a + a.dag()),
        c_ops=[0.1 * b, 0.2 * b.dag() * b],
        monitored=0.6**0.5 * a,
        duration=10,
        efficiency=0.7,
        measured=1,
        **rule,
    )
    built_in = qnd.exact_instrument(short.replace(efficiency=0.7, **rule)).upsilon
    np.testing.assert_allclose(own, built_in, atol=3e-6)


@pytest.mark.parametrize(("detection", "share"), [("homodyne", 1), ("heterodyne", 0.5)])
@pytest.mark.parametrize("unit", [1, 1e8])
def test_longitudinal_readout_has_its_closed_form_in_any_units(detection, share, unit):
    detector = qnd.OpenSystem(
        H=unit * 0.3j * Z * (A.dag() - A),
        monitored=unit**0.5 * A,
        duration=4 / unit,
        efficiency=0.8,
        detection=detection,
        discriminator="sign" if unit == 1 else "calibrated",
    )
    times = np.linspace(0, 4, 4001)
    mean = 2 * np.sqrt(0.8 * share) * 0.6 * (1 - np.exp(-times / 2))
    snr = np.trapezoid(mean, times) / 2 if unit == 1 else np.trapezoid(mean**2, times) ** 0.5
    instrument = qnd.exact_instrument(detector)
    assert instrument.fidelity == pytest.approx(norm.cdf(snr), abs=2e-6 if unit == 1 else 2e-5)
    assert instrument.destructiveness < 1e-6
    # The coherence is the overlap of all the light, emitted or not.
    coherence = np.exp(-2 * 0.36 * (4 - 2 * (1 - np.exp(-2))))
    assert instrument.upsilon[:, 0, 1, 0, 1].sum() == pytest.approx(coherence, abs=2e-6)


def test_a_qubit_read_directly_has_gaussian_signals_in_both_engines():
    detector = qnd.OpenSystem(
        H=qutip.qzero(2), monitored=0.5j * qutip.sigmaz(), duration=3, phase=np.pi / 2
    )
    law, expected = qnd.signal_law(detector), norm(3, np.sqrt(3))
    np.testing.assert_allclose(law.cumulative[0], expected.cdf(law.signal), atol=1e-6)
    signals = qnd.sample_readouts(detector, "plus", 100_000, seed=1).signal
    assert kstest(signals, lambda x: (expected.cdf(x) + expected.sf(-x)) / 2).pvalue > CHANCE


def test_clicks_are_poissonian_and_each_number_can_be_an_outcome():
    detector = qnd.OpenSystem(
        H=qutip.qzero(2),
        monitored=qutip.qdiags(np.sqrt([0.5, 10])),
        detection="counting",
        duration=2,
        efficiency=0.6,
        reset_time=1,
    )
    law = qnd.signal_law(detector)
    np.testing.assert_allclose(law.density, poisson.pmf(law.signal, [[0.6], [12]]), atol=1e-7)
    clicks = qnd.sample_readouts(detector, "e", 20_000, seed=2).signal
    assert abs(clicks.mean() - 12) < 4.5 * np.sqrt(12 / 20_000)
    assert qnd.exact_instrument(detector).assignment[0, 0] == pytest.approx(np.exp(-0.6), abs=1e-7)
    # The two laws cross at (12 − 0.6)/ln 20 = 3.8 clicks.
    assert qnd.calibrate(detector.replace(discriminator="calibrated")).thresholds == (3.5,)
    resolving = detector.replace(threshold=range(30))
    povm = qnd.exact_instrument(resolving).povm[list(qnd.calibrate(resolving).labels)]
    np.testing.assert_allclose(povm[:30, 1, 1], poisson.pmf(range(30), 12), atol=1e-7)


def random_system(seed, **settings):
    """Dense complex operators on a qubit, between two factors that are traced out."""
    random, dims = np.random.default_rng(seed), [[2, 2, 2]] * 2
    h, drive, light, loss, other = (
        qutip.Qobj(0.2 * random.normal(size=(8, 8, 2)) @ [1, 1j], dims=dims) for _ in range(5)
    )
    turning = [[drive, lambda t: np.exp(3j * t)], [drive.dag(), lambda t: np.exp(-3j * t)]]
    return qnd.OpenSystem(
        H=[h + h.dag(), *turning],
        c_ops=[0.3 * loss, [0.5 * other, lambda t: t * (t < 0.7)]],
        monitored=light,
        duration=1.5,
        measured=1,
        truncated=(),
        **settings,
    )


def test_no_click_is_qutips_evolution_without_the_jump():
    detector = random_system(1, detection="counting", efficiency=0.7)
    light, start = detector.monitored, qutip.basis(2) & qutip.Qobj(KET) & qutip.basis(2)
    losses = [qutip.QobjEvo(each) for each in (*detector.c_ops, light)]
    whole = qutip.liouvillian(qutip.QobjEvo(detector.H), losses)
    dark = whole - 0.7 * qutip.to_super(light)
    options = TIGHT | {"normalize_output": False}
    final = qutip.mesolve(dark, start.proj(), [0, 0.7, 1.5], options=options).final_state
    branch = qnd.exact_instrument(detector).apply(KET)[qnd.calibrate(detector).labels[0]]
    np.testing.assert_allclose(branch, final.ptrace(1).full(), atol=2e-6)


@pytest.mark.parametrize("detection", ["homodyne", "counting"])
def test_dense_complex_operators_give_the_same_in_both_engines(detection, agreement):
    detector = random_system(2, detection=detection, efficiency=0.8, threshold=(0, 1))
    assert agreement(qnd.simulate_counts(detector, 4000, seed=3), detector) > CHANCE


@pytest.mark.parametrize("detection", ["homodyne", "heterodyne"])
def test_the_law_of_j_is_that_of_smesolve(detection):
    h, light = 0.7 * qutip.sigmay(), qutip.destroy(2) + 0.8 * qutip.sigmaz()
    law = qnd.signal_law(qnd.OpenSystem(H=h, monitored=light, duration=2, detection=detection))
    times = np.linspace(0, 2, 41)
    options = {"dt": 0.025, "store_measurement": "start", "progress_bar": False}
    both = detection == "heterodyne"
    runs = qutip.smesolve(
        h, qutip.basis(2).proj(), times, [], [light], both, ntraj=300, seeds=4, options=options
    )
    # QuTiP scales a heterodyne current to the whole mean, where we keep the variance of its noise.
    currents = np.real(runs.measurement).reshape(300, -1, 40)[:, 0]
    signals = currents.sum(axis=1) * 0.05 / (1 + both) ** 0.5
    assert kstest(signals, lambda x: np.interp(x, law.signal, law.cumulative[0])).pvalue > 1e-3
    assert kstest(signals, lambda x: np.interp(x, law.signal, law.cumulative[1])).pvalue < 1e-6


TIMES = np.linspace(0, 4, 41)


@pytest.mark.parametrize(
    ("coefficient", "extra"),
    [
        (lambda t: 1.0 * (0.37 < t < 2.9), {}),
        (lambda t, width: 20 * np.exp(-(((t - 1.3) / width) ** 2)), {"args": {"width": 0.03}}),
        ("cos(w * t)", {"args": {"w": 25.0}}),
        (np.sin(TIMES) ** 2, {"tlist": TIMES}),
        (qutip.coefficient(np.cos(9 * TIMES), tlist=TIMES, order=0), {}),
        (qutip.coefficient(np.cos(9 * TIMES), tlist=TIMES, order=1), {}),
    ],
    ids=["square", "narrow", "text", "array", "steps", "lines"],
)
@pytest.mark.filterwarnings("ignore:.*[cC]ython")
def test_each_form_of_time_dependence_gives_mesolves_state(coefficient, extra):
    h = [12 * qutip.sigmaz(), [qutip.sigmax(), coefficient]]
    light = 0.4 * qutip.destroy(2)
    evolving = qutip.QobjEvo(h, **extra)
    expected = qutip.mesolve(evolving, qutip.Qobj(KET), TIMES, [light], options=TIGHT).final_state
    detector = qnd.OpenSystem(H=h, monitored=light, duration=3, reset_time=1, **extra)
    np.testing.assert_allclose(
        qnd.exact_instrument(detector).post_state(KET), expected.full(), atol=3e-6
    )
    same = qnd.exact_instrument(detector.replace(H=evolving)).upsilon
    np.testing.assert_allclose(same, qnd.exact_instrument(detector).upsilon, atol=1e-9)


@pytest.mark.parametrize("compiled", [np.sin, math.hypot])
def test_a_compiled_function_is_a_coefficient(compiled):
    given, wrapped = (
        qnd.OpenSystem(**CAVITY | {"H": [Z, each]}) for each in (compiled, lambda t: compiled(t))
    )
    assert given == wrapped


def test_inputs_come_first_and_other_levels_are_leakage():
    level = [qutip.basis(3, n) for n in range(3)]
    detector = qnd.OpenSystem(
        H=qutip.qzero(3),
        monitored=level[0] * level[2].dag(),
        detection="counting",
        duration=1,
        inputs=[1, 2],
    )
    instrument = qnd.exact_instrument(detector)
    assert instrument.upsilon[1, 2, 2, 1, 1] == pytest.approx(1 - np.exp(-1), abs=1e-7)
    assert instrument.leakage == pytest.approx((1 - np.exp(-1)) / 2, abs=1e-7)


def test_a_parity_keeps_its_subspaces_and_factors_keep_their_order():
    z, one = qutip.sigmaz(), qutip.qeye(2)
    parity = qnd.OpenSystem(
        H=0 * (z & z), monitored=z & z, duration=1, measured=[0, 1], observable=[0, 1, 1, 0]
    )
    instrument, bell = qnd.exact_instrument(parity), np.array([1, 0, 0, 1]) / np.sqrt(2)
    assert instrument.qndness == pytest.approx(norm.cdf(2), abs=1e-6)
    np.testing.assert_allclose(instrument.post_state(bell, 0), np.outer(bell, bell), atol=1e-6)
    assert instrument.to_qutip()[0].dims[1] == [[2, 2], [2, 2]]
    swapped = parity.replace(monitored=z & one, measured=[1, 0], observable=[0, 1, 0, 1])
    assert qnd.exact_instrument(swapped).fidelity == pytest.approx(norm.cdf(2), abs=1e-6)


def test_a_calibrated_qutrit_has_an_outcome_for_each_level():
    detector = qnd.OpenSystem(
        H=qutip.qzero(3), monitored=qutip.qdiags([1, -1, 0]), duration=4, discriminator="calibrated"
    )
    assert qnd.calibrate(detector).labels == (1, 2, 0)
    assert qnd.exact_instrument(detector).fidelity == pytest.approx(
        1 - 4 / 3 * norm.sf(2), abs=1e-6
    )


def test_a_state_that_fills_between_two_checkpoints_is_not_left_out():
    # A pulse turns a spin of four levels once around, which only changes the sign of e.
    turn = BRIGHT & qutip.jmat(1.5, "x")
    pulse = [
        turn,
        lambda t: 2 * np.pi * np.exp(-(((t - 0.507) / 1e-3) ** 2)) / np.sqrt(1e-6 * np.pi),
    ]
    channel = upsilon(H=[pulse], monitored=0 * turn, duration=1, truncated=()).sum(axis=0)
    assert channel[0, 1, 0, 1] == pytest.approx(-1, abs=1e-5)


def test_a_sweep_takes_a_function_that_builds_one(tmp_path, monkeypatch):
    monkeypatch.setenv("QND_CACHE", str(tmp_path))

    def build(rate):
        light = rate**0.5 * BRIGHT
        return qnd.OpenSystem(
            H=[[BRIGHT, lambda t: t]], monitored=light, detection="counting", duration=1
        )

    data = qnd.sweep(build, {"rate": [1, 3]}, shots=2000, seed=1, bootstrap=30)
    np.testing.assert_allclose(data["fidelity"], 1 - np.exp([-1, -3]) / 2, atol=1e-6)
    assert (abs(data["fidelity_fit"] - data["fidelity"]) < 4.5 * data["fidelity_std"]).all()


def test_a_system_keeps_the_coefficient_that_it_was_made_with():
    made = []
    for amplitude in (0.1, 0.2, 0.1):
        made.append(qnd.OpenSystem(**CAVITY | {"H": [Z, lambda t: amplitude]}))  # noqa: B023
    assert made[0] == made[2] != made[1]


@pytest.mark.parametrize(
    "compute",
    [qnd.exact_instrument, qnd.signal_law, qnd.calibrate, lambda d: qnd.simulate_counts(d, 1)],
)
def test_a_top_level_that_fills_warns(compute):
    with pytest.warns(qnd.CutoffWarning, match=r"factor 1 of dims \[2, 9\].*more than 9 levels"):
        compute(qnd.OpenSystem(**CAVITY | {"H": 0.8 * (A + A.dag())}))


def test_only_a_measured_oscillator_has_a_cutoff_unless_one_is_named():
    b = qutip.destroy(3)
    driven = qnd.OpenSystem(H=b + b.dag(), monitored=b, duration=1, inputs=2)
    with pytest.warns(qnd.CutoffWarning, match="factor 0"):
        qnd.exact_instrument(driven)
    spin = qutip.jmat(1, "x")
    with warnings.catch_warnings(action="error"):
        qnd.exact_instrument(driven.replace(truncated=()))
        qnd.exact_instrument(driven.replace(H=spin, monitored=spin))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"c_ops": [A]}, r"c_ops\[0\] equals monitored"),
        ({"detection": "counting", "phase": 1}, "phase=1 has no effect"),
        ({"measured": 1}, "measured=1 is a factor with 9 levels"),
    ],
)
def test_a_likely_slip_warns(changes, words):
    with pytest.warns(UserWarning, match=words):
        qnd.OpenSystem(**CAVITY | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"c_ops": [B, qutip.destroy(2)]}, r"c_ops\[1\] has dims \[2\], but H has dims \[2, 9\]"),
        ({"monitored": qutip.destroy(9) & qutip.qeye(2)}, r"monitored has dims \[9, 2\]"),
        ({"H": [Z, [qutip.qeye(18), np.cos]]}, r"H\[1\] has dims \[18\]"),
        ({"H": Z + 1e-6 * A}, "H is not Hermitian"),
        ({"H": [Z, [A, np.cos]]}, r"H is not Hermitian at t=.*H\[1\]"),
        ({"H": [Z, [A + A.dag(), lambda t: np.exp(1j * t)]]}, r"not Hermitian.*H\[1\]"),
        ({"H": np.nan * Z}, "H has elements that are NaN"),
        ({"c_ops": [np.inf * B]}, r"c_ops\[0\] has elements that are NaN or infinite"),
        ({"H": [Z, [Z, lambda t: np.nan if t > 3 else 0]]}, r"H\[1\] is NaN or infinite at t=3"),
        ({"H": [Z, [Z, lambda t, w: w]]}, r"coefficient of H\[1\] cannot be evaluated"),
        ({"H": [Z, [Z, TIMES]]}, r"H\[1\] is an array, which needs tlist"),
        ({"H": [Z, [Z, TIMES]], "tlist": TIMES / 2}, "tlist must reach from 0 to 4"),
        ({"H": lambda t: Z}, r"H must be a Qobj or a pair"),
        ({"H": np.eye(2)}, "H must be a Qobj"),
        ({"H": []}, "H must hold"),
        ({"H": qutip.basis(2)}, "H must be a square operator.*ket"),
        ({"c_ops": [qutip.lindblad_dissipator(B)]}, r"c_ops\[0\] must be a square operator"),
        ({"c_ops": [[A, B]]}, r"c_ops\[0\] must be one"),
        ({"monitored": [A, B]}, "monitored must be one constant Qobj"),
        ({"H": qutip.qeye([2, 200, 200])}, r"H with dims \[2, 200, 200\] is too large"),
        ({"measured": 2}, r"measured.*\[2, 9\].*2"),
        ({"measured": [0, 0]}, "measured.*repeats"),
        ({"measured": [0, 1]}, "18 inputs"),
        ({"measured": []}, "measured"),
        ({"inputs": 3}, "inputs.*3"),
        ({"observable": [0, 1, 1, 0]}, "observable"),
        ({"observable": [1, 1]}, "observable.*several"),
        ({"detection": "count"}, "'counting'"),
        ({"threshold": [1, 0]}, "threshold must increase"),
        ({"efficiency": 2}, "efficiency.*2"),
        ({"duration": 0}, "duration.*0"),
        ({"cops": []}, "cops.*'c_ops'"),
    ],
)
def test_bad_input_is_refused_in_one_line_that_names_it(changes, words):
    with pytest.raises(qnd.InputError, match=words) as refusal:
        qnd.OpenSystem(**CAVITY | changes)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"H": CAVITY["H"] + 1e9 * A.dag() * A}, "H has rates up to 8e"),
        ({"c_ops": [1e5 * B]}, r"c_ops\[0\] has rates up to 1e"),
    ],
)
def test_hours_of_work_are_refused(changes, words):
    with pytest.raises(qnd.InputError, match=f"too large.*{words}"):
        qnd.exact_instrument(qnd.OpenSystem(**CAVITY | changes))
    with pytest.raises(qnd.InputError, match="CPU hours"):
        qnd.simulate_counts(qnd.OpenSystem(**CAVITY), shots=10**10)


def test_a_long_run_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(effort, "_LONG_SECONDS", 0)
    monkeypatch.delenv("QND_STABLE_OUTPUT", raising=False)
    detector = qnd.OpenSystem(**CAVITY | {"duration": 4.1})
    qnd.sample_readouts(detector, shots=1)
    assert "trial run" in capsys.readouterr().err
