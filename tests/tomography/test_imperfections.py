"""Incomplete experiments, leakage, a second readout, heralds and strings.

The counts come from ``sample_counts``, which shares no code with the fitted forward model.
"""

import json

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import Counts, Fit, InputError, Instrument, Protocol, plots, reconstruct, sample_counts
from qnd_lib.instrument.quantifiers import Observable
from qnd_lib.tomography import completeness, strings
from qnd_lib.tomography.circuits import STATES
from qnd_lib.tomography.estimator import Joint
from qnd_lib.tomography.imperfections import Request, candidates

MANY = 10**7
TWICE = Protocol(["g", "e"], ["id"])
SIX_GATES = Protocol(list(STATES), Protocol.full().gate_names)


def leaky(leak=0.02, outcomes=2):
    """Project and misread, then let e decay or leak."""
    assignment = np.array([[0.99, 0.02], [0.01, 0.98], [0, 0]])[:outcomes]
    jumps = np.array([[0.999, 0.03], [0.001, 0.97 - leak], [0, leak]])
    return Instrument(np.einsum("nk,ik,ij,kl->nijkl", assignment, jumps, np.eye(3), np.eye(2)))


def povm(*columns):
    """Return the POVM in which each level gives the outcomes with these chances."""
    return np.array([np.diag(row) for row in np.transpose(columns)])


def assert_found(fit, truth, within, names=("fidelity", "qndness", "leakage")):
    assert not fit.poor
    for name in names:
        assert fit.estimate[name] == pytest.approx(getattr(truth, name), abs=within), name
        low, high = (fit.interval or fit.gauge_range).get(name, (0, 1))
        assert low - within / 4 <= getattr(truth, name) <= high + within / 4, name


@pytest.mark.parametrize("method", ["two-step", "joint"])
@pytest.mark.parametrize(
    "protocol",
    [TWICE, Protocol(["g", "e"], ["x"]), Protocol.quick(), Protocol(list(STATES)[:4], ["id"])],
)
def test_g_and_e_give_f_and_q_and_bound_d(protocol, method, noise_free, classical):
    truth = classical(0.02, decay=0.03)
    fit = reconstruct(noise_free(truth, protocol), method, bootstrap=0)
    assert fit.estimate == pytest.approx({"fidelity": 0.98, "qndness": truth.qndness}, abs=1e-5)
    assert fit.bounds["destructiveness"][0] == pytest.approx(0.03 / 2**0.5, abs=1e-5)
    assert fit.untested == ("preparation", "leakage", "second_readout", "coherence")
    assert "not determined; between" in fit.summary()
    assert "not measured" in fit.summary()
    assert fit.assumptions in fit.summary()


def test_the_bounds_of_d_hold_any_instrument_and_a_rotation_reaches_the_upper(noise_free, detector):
    angle = 0.3
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    rotating = Instrument.from_kraus([np.diag(level) @ turn for level in np.eye(2)])
    # The fit assumes a second readout without tilt, so it gets one.
    for truth in (*(detector(seed=seed) for seed in range(4)), rotating):
        second = truth.povm * np.eye(2)
        fit = reconstruct(sample_counts(truth, 10**10, 1, TWICE, second=second), bootstrap=0)
        low, high = fit.bounds["destructiveness"]
        assert low < truth.destructiveness < high + 1e-4
    assert high == pytest.approx(rotating.destructiveness, abs=1e-3)


def test_each_subset_gets_what_it_determines(noise_free, detector):
    def found(states, gates):
        fit = reconstruct(noise_free(detector(), Protocol(states, gates)), bootstrap=2, seed=1)
        assert fit.interval.keys() == fit.estimate.keys()
        return list(fit.estimate), list(fit.bounds)

    assert found(["g", "e"], ["y90"]) == (["fidelity"], ["qndness", "destructiveness"])
    assert found(["g", "plus", "minus"], ["id"]) == (["fidelity", "qndness"], ["destructiveness"])
    assert found(list(STATES), ["id"]) == (["fidelity", "qndness", "destructiveness"], [])
    for states in (["e"], ["plus", "minus", "plus_i"]):
        with pytest.raises(InputError, match=r"determine none of F, Q and D.*g and e"):
            found(states, ["id", "x"])


def test_data_without_a_frequency_to_spare_do_not_claim_to_fit(classical):
    fit = reconstruct(sample_counts(classical(0.02, 0.03), 5000, 1, TWICE), bootstrap=100, seed=1)
    assert fit.dof == 0
    assert "hardly test the model" in fit.summary()


@pytest.mark.parametrize("protocol", [Protocol.paper(), TWICE])
def test_a_third_outcome_shows_leakage_by_default(protocol):
    truth, second = leaky(outcomes=3), povm([0.99, 0.01, 0], [0.02, 0.98, 0], [0, 0, 1])
    fit = reconstruct(sample_counts(truth, MANY, 1, protocol, second=second), bootstrap=0)
    assert_found(fit, truth, 3e-4)
    assert fit.instrument.error_budget()["leakage"] == pytest.approx(0.01, abs=3e-4)
    assert "leakage" not in fit.untested


@pytest.mark.parametrize("protocol", [Protocol.quick(), SIX_GATES])
@pytest.mark.parametrize("reading", [0, 1])
def test_gates_of_both_signs_show_leakage_however_it_reads(protocol, reading):
    second = povm([0.99, 0.01], [0.02, 0.98], np.eye(2)[reading])
    counts = sample_counts(leaky(), MANY, 1, protocol, second=second)
    fit = reconstruct(counts, "auto", bootstrap=0)
    assert_found(fit, leaky(), 1e-3)
    assert f"read as {reading} over" in fit.assumptions
    assert "also determine the leakage" in reconstruct(counts, bootstrap=0).summary()


def test_the_papers_settings_cannot_show_leakage_and_say_so():
    fit = reconstruct(sample_counts(leaky(), 8192, 1), "auto", bootstrap=0)
    assert "leakage" not in fit.estimate
    assert fit.untested == ("leakage", "second_readout")
    assert "no leakage" in fit.assumptions
    assert "cannot show leakage, or a second readout unlike the first" in fit.summary()


@pytest.fixture(scope="module")
def everything_at_once():
    second = povm([0.995, 0.005], [0.05, 0.95], [0, 1])
    return sample_counts(leaky(), 8192, 1, Protocol.full(), second=second, initial_excitation=0.015)


def test_the_full_protocol_leaves_nothing_untested_and_is_recommended(everything_at_once):
    default = reconstruct(everything_at_once, bootstrap=100, seed=1, recommend=True)
    assert default.poor
    assert default.method == "two-step"
    fit = default.recommended
    assert_found(fit, leaky(), 0.004)
    assert fit.untested == ()
    assert max(np.ptp(fit.interval[name]) for name in ("fidelity", "qndness", "leakage")) < 0.015
    again = Fit.from_dict(json.loads(json.dumps(default.to_dict(), allow_nan=False)))
    assert again.recommended.summary() == fit.summary()


def test_an_accepted_fit_gets_no_recommendation(classical):
    counts = sample_counts(classical(0.02, 0.03), 1000, 1)
    assert reconstruct(counts, bootstrap=0, recommend=True).recommended is None


def test_another_second_readout_is_noticed_without_calibration():
    second = povm([0.995, 0.005], [0.05, 0.95], [0, 1])
    fit = reconstruct(sample_counts(leaky(), 10**6, 1, SIX_GATES, second=second), "auto", 0)
    assert "second_readout" in fit.imperfections
    assert not fit.poor
    assert fit.gauge_range["qndness"][0] < leaky().qndness < fit.gauge_range["qndness"][1]


def test_moved_clouds_give_the_second_readout(classical):
    first, second = (np.array([[1 - e, e], [e, 1 - e]]) for e in (0.02, 0.05))
    truth = classical(0.02, decay=0.03)
    counts = sample_counts(truth, MANY, 1, TWICE, second=povm(*second))
    clouds = {"first": first, "second": second, "std": np.full((2, 2), 1e-4), "moved": True}
    assert reconstruct(counts, bootstrap=0).estimate["qndness"] < truth.qndness - 0.01
    fit = reconstruct(counts.replace(clouds=clouds), bootstrap=20, seed=1)
    assert_found(fit, truth, 5e-4, ["fidelity", "qndness"])
    assert "clouds moved" in fit.summary()
    vague = counts.replace(clouds=clouds | {"std": np.full((2, 2), 3e-3)})
    assert reconstruct(vague, bootstrap=20, seed=1).std["qndness"] > 3 * fit.std["qndness"]


def test_a_herald_removes_the_warm_share_and_the_fit_what_is_left(classical):
    truth = classical(0.03, decay=0.02)
    counts = sample_counts(truth, MANY, 1, Protocol.paper().heralded(), initial_excitation=0.08)
    fit = reconstruct(counts, bootstrap=0)
    assert_found(fit, truth, 3e-4, ["fidelity", "qndness"])
    left = 0.08 * 0.03 * 0.98 / (1 - counts.dropped)
    assert fit.spam_parameters["initial_excitation"] == pytest.approx(left, rel=0.1)
    assert "dropped 10.5 %" in fit.summary()
    assert "preparation" not in fit.untested


@pytest.mark.parametrize("known", [False, True])
def test_memory_follows_the_order_of_the_job(known, classical):
    truth, protocol, rng = classical(0.02, 0.03), Protocol.full(), np.random.default_rng(1)
    order = list(protocol.circuits)
    if known:
        rng.shuffle(order)
    cold, hot = (sample_counts(truth, 10**12, 1, protocol, initial_excitation=p) for p in (0, 1))

    def chances(circuit, excited):
        if circuit.state is None:
            pair = (c.calibration[circuit.gates] for c in (cold, hot))
        else:
            pair = (
                c.array.reshape(-1, 2, 2)[protocol.circuits.index(circuit)] for c in (cold, hot)
            )
        return ((1 - excited) * next(pair) + excited * next(pair)) / 1e12

    seen, ones = {}, 0.0
    for circuit in order * 2:
        seen[circuit] = chances(circuit, 0.005 + 0.02 * ones)
        ones = seen[circuit][..., 1].sum()
    counted = [np.round(1e6 * seen[circuit]) for circuit in protocol.circuits]
    calibration = dict(zip(protocol.calibration, counted[36:], strict=True))
    array = np.reshape(counted[:36], (6, 6, 2, 2))
    counts = Counts(array, protocol, None, calibration, order=order if known else None)
    fit = reconstruct(counts, "joint", bootstrap=0, spam="fit")
    assert fit.deviance < 1
    assert fit.spam_parameters["excitation_memory"] == pytest.approx(0.02, abs=5e-4)


@pytest.fixture(scope="module")
def string_fit():
    counts = sample_counts(leaky(1e-3), 10_000 // 6, 1, Protocol.strings(40))
    return reconstruct(counts, bootstrap=10, seed=1)


def test_strings_resolve_a_leakage_of_5e_4_from_10_000_shots(string_fit):
    assert_found(string_fit, leaky(1e-3), 1e-3)
    low, high = string_fit.interval["leakage"]
    assert 3e-4 < low < 5e-4 < high < 7e-4
    assert string_fit.untested == ("coherence",)


def test_the_agreement_along_strings_decays_as_predicted(string_fit):
    curves = {curve.label: np.array(curve[1:]) for curve in string_fit.agreement}
    assert list(curves) == ["g, id", "g or e, x", "g or e, id and x", "e, id"]
    measured, std, predicted = np.hstack(list(curves.values()))
    assert np.mean(((measured - predicted) / std) ** 2) == pytest.approx(1, abs=0.35)
    # The share that has leaked, 5e-4 more with each readout, never agrees after an x.
    line = curves["g or e, x"][2]
    assert 1 - line[-3:-1].mean() / line[2:4].mean() == pytest.approx(34 * 5e-4, rel=0.3)
    again = Fit.from_dict(json.loads(json.dumps(string_fit.to_dict(), allow_nan=False)))
    assert again.agreement == string_fit.agreement
    assert len(plots.agreement_figure(again).axes) == 3


def test_a_readout_that_worsens_along_the_string_is_rejected():
    counts = sample_counts(leaky(1e-3), 1000, 1, Protocol.strings(20))
    rng, worse = np.random.default_rng(1), {}
    for circuit, (rows, times) in counts.strings.items():
        rows = rows.repeat(times, axis=0)
        rows ^= rng.random(rows.shape) < np.linspace(0, 0.04, 20)
        worse[circuit] = (rows, np.ones(len(rows)))
    assert not reconstruct(counts, bootstrap=0).poor
    assert reconstruct(counts.replace(strings=worse), bootstrap=0).poor


def test_long_strings_of_a_bad_readout_do_not_underflow(classical):
    truth = classical(0.2, decay=0.2)
    fit = reconstruct(sample_counts(truth, 10, 1, Protocol.strings(1000)), bootstrap=0)
    assert_found(fit, truth, 0.02, ["fidelity", "qndness"])


@pytest.mark.parametrize("protocol", [Protocol.full(), Protocol.strings(400)])
def test_the_models_derivatives_are_those_of_its_probabilities(protocol, detector):
    counts = sample_counts(detector(share=0.6), 5, 1, protocol)
    observable = Observable(None, 2)
    survey = completeness.survey(counts, observable, detector().povm)
    parts = [forms[0] for forms in candidates(Request(counts, survey, True, False))]
    estimator = Joint(counts, survey, parts)
    model, rows, rng = estimator.model, estimator.rows, np.random.default_rng(1)
    x, step = model.centre + rng.normal(size=(2, len(model.centre))) * [[0.001], [1e-6]]
    step -= model.centre
    chances, jacobian = model.linearised(x[None], rows)
    after, before = model.chances(np.array([x + step, x - step]), rows).logarithm
    assert jacobian[0] @ step / chances.scaled[0] == pytest.approx((after - before) / 2, abs=1e-9)
    if counts.strings:
        windows = estimator.windows(x[None])
        assert windows.sum(axis=(2, 3, 4)) == pytest.approx(1)
        assert windows.shape == strings.observed_windows(counts.strings, 2).shape


@pytest.mark.filterwarnings("ignore::qnd_lib.CutoffWarning")
@pytest.mark.parametrize(
    "values", [(-6, -3, 0.12, 0.08, 80, -0.11), (-10, -2, 0.05, 0.03, 150, -0.083)]
)
def test_a_simulated_transmons_leakage_is_recovered(values):
    # Their f reads as 0 in 1 % and in 16 % of the shots, which two outcomes cannot tell apart.
    names = ("delta", "anharmonicity", "kappa", "drive", "duration", "cavity_detuning")
    readout = qnd.Readout(
        **dict(zip(names, values, strict=True), model="transmon", levels=3, fock=8),
        **{"basis": "dressed", "discriminator": "calibrated", "thermal": 1, "gamma": 2e-4},
    )
    truth = qnd.exact_instrument(readout)
    counts = qnd.simulate_counts(readout, 10**5, 1, engine="exact", protocol=Protocol.full())
    fit = reconstruct(counts, "auto", bootstrap=0)
    low, high = fit.gauge_range["leakage"]
    assert truth.leakage / 2 < low < truth.leakage < high < 2 * truth.leakage
    assert_found(fit, truth, 0.005, ["fidelity", "qndness"])


@pytest.mark.parametrize(
    "protocol", [Protocol.qudit(3), Protocol.paper().replace({"g": [0.6, 0.8]})]
)
def test_auto_names_what_it_cannot_fit_in_other_protocols(protocol, noise_free, detector):
    truth = detector(protocol.dimension)
    fit = reconstruct(noise_free(truth, protocol), "auto", bootstrap=0)
    assert fit.untested == ("preparation", "leakage", "second_readout")
    assert fit.estimate["qndness"] == pytest.approx(truth.qndness, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_any_experiment_is_answered_or_refused_with_a_reason(seed, detector):
    rng = np.random.default_rng(seed)
    outcomes, shots = 2 + (seed == 3), rng.choice([100, 3000])
    stuck = Instrument.from_kraus([np.eye(2), *[np.zeros((2, 2))] * (outcomes - 1)])
    truth = stuck if seed % 6 == 5 else detector(outcomes=outcomes, share=rng.choice([0.02, 0.9]))
    full = sample_counts(truth, shots, seed, Protocol.full())
    strung = sample_counts(truth, min(shots, 50), seed, Protocol.strings(rng.integers(3, 9)))

    def some(table):
        share = rng.choice([0, 0.3, 1])
        return {key: value for key, value in table.items() if rng.random() < share}

    array = full.array * (rng.random((6, 6, 1, 1)) < rng.choice([0.2, 0.6]))
    array[0, 0] = full.array[0, 0]
    counts = full.replace(
        array=array, calibration=some(full.calibration), strings=some(strung.strings)
    )
    try:
        fit = reconstruct(counts, "auto", bootstrap=2, seed=1)
    except InputError as error:
        assert "determine none of F, Q and D" in str(error)
        return
    json.dumps(fit.to_dict(), allow_nan=False)
    assert fit.assumptions in fit.summary()
    assert all(low <= fit.estimate[name] <= high for name, (low, high) in fit.interval.items())
    assert all(low <= high for low, high in fit.bounds.values())
    assert np.linalg.eigvalsh(fit.instrument.choi).min() > -1e-9


def test_calibration_circuits_fix_the_second_readout_of_g_and_e_read_twice(classical):
    truth, second = classical(0.03, decay=0.03), povm([0.995, 0.005], [0.015, 0.985])
    counts = sample_counts(truth, MANY, 1, TWICE, second=second)
    calibration = {("id",): [0.995 * MANY, 0.005 * MANY], ("x",): [0.015 * MANY, 0.985 * MANY]}
    fit = reconstruct(counts.replace(calibration=calibration), "auto", bootstrap=0)
    low, high = fit.gauge_range["qndness"]
    # The last readout is not the first, and without those circuits Q could be as high as F.
    assert low - 2e-4 < truth.qndness < high + 2e-4 < truth.fidelity - 0.01
    supplied = fit.counts.replace(protocol=TWICE.replace({"g": np.diag([0.99, 0.01])}))
    assert "calibration circuits were not used" in reconstruct(supplied, "auto", 0).summary()


def test_a_herald_does_not_vouch_for_states_that_are_not_fitted(classical):
    counts = sample_counts(classical(0.02), 1000, 1, TWICE.heralded())
    assert "preparation" not in reconstruct(counts, bootstrap=0).untested
    given = counts.protocol.replace(states={"g": np.diag([0.99, 0.01])})
    assert "preparation" in reconstruct(counts.replace(protocol=given), bootstrap=0).untested
    with pytest.raises(InputError, match=r"heralded.*replaced states"):
        sample_counts(classical(0.02), 1000, 1, given)


@pytest.mark.parametrize("engine", ["exact", "trajectories"])
def test_simulated_calibration_circuits_use_the_replaced_pulses_and_g(engine):
    weak = np.array([[np.cos(1.0), -np.sin(1.0)], [np.sin(1.0), np.cos(1.0)]])
    protocol = Protocol.full().replace({"g": np.diag([0.9, 0.1])}, {"x": weak})
    sharp = qnd.Readout(model="dispersive", delta=1, kappa=2, drive=2, duration=3, gamma=0)
    reads_1 = qnd.exact_instrument(sharp).assignment[1]
    seen = qnd.simulate_counts(sharp, 1000, 1, engine, protocol=protocol).calibration
    for pulses, word in enumerate([("id",), ("x",), ("x", "x")]):
        excited = 0.1 + 0.8 * np.sin(pulses) ** 2
        assert seen[word][1] / 1000 == pytest.approx(reads_1 @ [1 - excited, excited], abs=0.065)
