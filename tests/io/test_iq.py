"""IQ shots: the discriminator against closed forms, and every file form against one count."""

import io

import numpy as np
import pytest
from scipy.stats import norm

import qnd_lib as qnd

pytestmark = pytest.mark.filterwarnings("error")

CENTRES = np.array([0, 1 + 0.2j, 0.3 - 0.9j])
PAPER = qnd.Protocol.paper()
NAMES = {"states": list(PAPER.state_names), "gates": list(PAPER.gate_names)}


def scatter(levels, spread, seed=1):
    noise = np.random.default_rng(seed).normal(size=(*np.shape(levels), 2)) @ [1, 1j]
    return CENTRES[levels] + spread * noise


def clouds(levels=2, shots=200, spread=0.04):
    return scatter(np.arange(levels)[:, None].repeat(shots, axis=1), spread)


def real(points):
    return np.stack([points.real, points.imag], axis=-1)


@pytest.fixture(scope="module")
def experiment(detector):
    """Known counts, and shots [state, gate, shot, readout] so far apart that none is misread."""
    counts = qnd.sample_counts(detector, shots=100, seed=2)
    pairs = np.array(list(np.ndindex(2, 2)))
    levels = [[pairs.repeat(cell.ravel(), axis=0) for cell in row] for row in counts.array]
    return counts.array.tolist(), scatter(np.array(levels), 0.04)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e6])
def test_accuracy_of_gaussian_clouds_in_any_unit(unit):
    discriminator = qnd.train_discriminator(unit * clouds(shots=20_000, spread=0.3))
    best = norm.cdf(abs(CENTRES[1]) / (2 * 0.3))
    assert discriminator.accuracy == pytest.approx(best, abs=4 * np.sqrt(best * (1 - best) / 4e4))
    assert discriminator.classify(unit * np.array([0.45, 0.55]) * CENTRES[1]).tolist() == [0, 1]


def test_more_calibration_shots_of_g_do_not_move_the_boundary():
    g, e = clouds(shots=20_000, spread=0.3)
    discriminator = qnd.train_discriminator([g, e[:1000]])
    assert discriminator.classify(np.array([0.46, 0.54]) * CENTRES[1]).tolist() == [0, 1]


@pytest.mark.parametrize("form", [real, np.asarray])
def test_npz_holds_everything(form, experiment, tmp_path):
    counts, shots = experiment
    backwards = {"states": NAMES["states"][::-1], "gates": NAMES["gates"]}
    np.savez(tmp_path / "a.npz", shots=form(shots[::-1]), calibration=form(clouds()), **backwards)
    assert qnd.read_counts(tmp_path / "a.npz").array.tolist() == counts


def test_bare_npy_says_what_it_assumed(experiment, tmp_path):
    counts, shots = experiment
    np.save(path := tmp_path / "a.npy", shots)
    assert qnd.read_counts(path, layout=NAMES, iq_calibration=clouds()).array.tolist() == counts
    with pytest.warns(UserWarning, match="names no settings|no calibration shots") as caught:
        assert qnd.read_counts(path).array.tolist() == counts
    assert len(caught) == 2


@pytest.mark.parametrize(("delimiter", "point"), [(",", "."), (";", ",")])
def test_tables_of_shots(delimiter, point, experiment, write):
    counts, shots = experiment

    def cells(points):
        return [f"{value:.3f}".replace(".", point) for value in real(points).ravel()]

    pairs = [["state", "gate", "first_i", "first_q", "second_i", "second_q"]] + [
        [NAMES["states"][s], NAMES["gates"][g], *cells(shots[s, g, shot])]
        for s, g, shot in np.ndindex(shots.shape[:3])
    ]
    single = [["State", "I (mV)", "Q (mV)"]]
    single += [[str(at[0]), *cells(value)] for at, value in np.ndenumerate(clouds())]
    calibration = write(single[:1] + single[:0:-1], "calibration.csv", delimiter)
    found = qnd.read_counts(write(pairs, "shots.csv", delimiter), iq_calibration=calibration)
    assert found.array.tolist() == counts
    pairs[6][3] = "nan"
    with pytest.raises(qnd.InputError, match="row 7: first_q must be a finite number"):
        qnd.read_counts(write(pairs, "shots.csv", delimiter), iq_calibration=calibration)


def test_third_cloud_is_a_third_outcome(experiment):
    shots = experiment[1].copy()
    shots[1, 0, :7, 1] = CENTRES[2]
    counts = qnd.read_counts({"shots": shots, "calibration": clouds(3), **NAMES})
    assert counts.outcomes == 3
    assert counts.array[1, 0, :, 2].sum() == counts.array[..., 2].sum() == 7


def test_calibration_in_other_units_is_noticed(experiment):
    with pytest.warns(UserWarning, match="outside the calibration clouds"):
        qnd.read_counts({"shots": 1000 * experiment[1], "calibration": clouds(), **NAMES})


@pytest.mark.parametrize(
    ("message", "arrays"),
    [
        ("pickled Python objects", {"shots": np.array([{}], object)}),
        ("one readout a shot", {"calibration": clouds()}),
        ("must be finite", {"calibration": clouds() * np.nan}),
        ("nothing says what axis 0 of calibration", {"calibration": np.ones((2, 2, 50))}),
        (r"shots': complex \[6, 3, 2, 50\]", {"shots": np.ones((6, 3, 2, 50), complex)}),
        ("5 states have no names", {"shots": np.ones((5, 3, 50, 2), complex)}),
        ("5 states, but 6 are named", {"shots": np.ones((5, 3, 50, 2), complex), **NAMES}),
        ("which state was prepared", {"i": np.ones(5), "q": np.ones(5)}),
        ("has no noise", {"shots": np.ones((6, 3, 50, 2), complex)}),
    ],
)
def test_doubtful_arrays_are_refused(message, arrays, tmp_path):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(tmp_path / "a.npz")


def test_declared_shape_is_not_allocated(write):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (3, 10**12, 2)}
    np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(qnd.InputError, match="cut short"):
        qnd.read_counts(write(stream.getvalue() + bytes(64), "a.npy"))


def test_public_shots_reach_the_linear_figures(hardware):
    path = hardware / "iq_shots/three_states.npy"
    assert round(100 * qnd.train_discriminator(path).accuracy, 2) >= 96.17
    assert round(100 * qnd.train_discriminator(np.load(path)[:2]).accuracy, 2) >= 98.38
