"""The live explorer's logic, with the test in the place of the background process."""

import pickle
import re

import pytest

import qnd_lib as qnd
from qnd_lib.errors import InputError
from qnd_lib.explorer import explore, live
from qnd_lib.explorer.background import Failure
from qnd_lib.explorer.subjects import Chip, Transmon, TwoLevels
from qnd_lib.explorer.sweep import Sweep, compute

READOUT = qnd.Readout(delta=7.7, drive=0.1, duration=10)
CHIP = qnd.Device(
    **{"qubit_mhz": 5500, "anharmonicity_mhz": -250, "cavity_mhz": 7000, "chi_mhz": 1.5},
    **{"kappa_mhz": 4, "filter_mhz": 200, "t1_us": 80, "photons": 1, "duration_ns": 100},
)


class Requests:
    def __init__(self, function, deliver):
        self.deliver, self.history = deliver, []

    def want(self, urgent, later=()):
        self.urgent, self.later = urgent, later
        self.history.append(urgent)


@pytest.fixture
def explorer(monkeypatch, tmp_path):
    monkeypatch.setenv("QND_CACHE", str(tmp_path))
    monkeypatch.setattr(live, "Background", Requests)
    made = live.Explorer(
        [TwoLevels(READOUT, [4.0, 12.0]), Transmon(READOUT), Chip(CHIP, [-15, -10])]
    )
    return made.panel, made._background


def fidelity(panel):
    return re.search('data-qx="fidelity">(.*?)<', panel.view.value)[1]


def test_a_late_result_shows_only_under_its_own_settings(explorer):
    panel, requests = explorer
    job = requests.urgent[0]
    panel.inputs["kappa"].value = 0.3
    requests.deliver(job, job.function(job.readout))
    assert fidelity(panel) == "–"
    assert "Computing Δ/g = 7.7" in panel.status.value
    panel.inputs["kappa"].value = 0.2
    assert fidelity(panel) == f"{qnd.exact_instrument(READOUT).fidelity:.4f}"


@pytest.mark.parametrize(
    "name", ["delta", "kappa", "drive", "duration", "gamma", "gamma_phi", "efficiency"]
)
def test_each_slider_sets_its_parameter_and_asks_once(explorer, name):
    panel, requests = explorer
    dial = panel.dials[name]
    assert dial.stops[dial.slider.value] == getattr(READOUT, name)
    dial.slider.value = 0
    assert requests.urgent[0].readout == READOUT.replace(**{name: dial.stops[0]}) != READOUT
    assert len(requests.history) == 2


def test_a_typed_detuning_joins_the_sweep(explorer):
    panel, requests = explorer
    panel.inputs["delta"].value = 5.5
    assert {job.readout.delta for job in requests.later} == {4, 5.5, 7.7, 12}
    assert panel.dials["delta"].slider.value == 1


def test_the_transmon_has_its_own_sweep_and_follows_its_resonances(explorer):
    panel, requests = explorer
    panel.inputs["model"].value = "transmon"
    assert len(requests.history) == 2
    assert {job.readout.delta for job in requests.later} == {-9, -7, -5, -3, 3, 5, 6.4, 9}
    for _, readout in requests.later:
        assert readout.cavity_detuning == pytest.approx(1 / (readout.delta - 1.5))
        assert (readout.discriminator, readout.basis) == ("calibrated", "dressed")
        assert readout.levels is readout.fock is None

    panel.inputs["anharmonicity"].value = -3
    assert 3 not in {job.readout.delta for job in requests.later}
    panel.inputs["delta"].value = 3
    assert "e-f transition" in panel.status.value
    assert not requests.urgent

    panel.inputs["model"].value = "jc"
    assert requests.urgent[0].readout == READOUT
    assert {job.readout.delta for job in requests.later} == {4, 7.7, 12}


def test_the_chip_starts_as_measured_and_keeps_g_and_its_own_decay_as_it_moves(explorer):
    panel, requests = explorer
    panel.inputs["model"].value = "circuit"
    for name, value in CHIP.readout.to_dict().items():
        expected = pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        assert getattr(requests.urgent[0].readout, name) == expected, name
    assert "qubit&nbsp;=&nbsp;5500 MHz, χ&nbsp;=&nbsp;−1.5 MHz" in panel.view.value
    assert (panel.dials["kappa"].layout.display, panel.dials["kappa_mhz"].layout.display) == (
        "none",
        None,
    )
    panel.inputs["delta"].value = -10
    moved = requests.urgent[0].readout
    assert f"{7000 - 10 * CHIP.derived()['coupling_mhz']:.0f} MHz" in panel.view.value
    assert moved.kappa == pytest.approx(CHIP.readout.kappa)
    assert moved.gamma == pytest.approx(CHIP.readout.gamma, rel=0.02)

    panel.inputs["model"].value = "jc"
    assert requests.urgent[0].readout == READOUT
    panel.inputs["model"].value = "circuit"
    assert requests.urgent[0].readout == moved


def test_each_slider_of_the_chip_changes_its_readout(explorer):
    panel, requests = explorer
    panel.inputs["model"].value = "circuit"
    for name in Chip.dials:
        before = requests.urgent[0].readout
        panel.dials[name].slider.value = 4 if panel.dials[name].slider.value == 3 else 3
        assert requests.urgent[0].readout != before, name


def test_the_chip_warns_and_refuses_in_laboratory_units(explorer):
    panel, requests = explorer
    panel.inputs["model"].value = "circuit"
    panel.inputs["filter_mhz"].value = 8
    assert "Warning" in panel.note.value
    panel.inputs["filter_mhz"].value = 0
    assert "Warning" not in panel.note.value
    assert requests.urgent[0].readout.filter_width is None
    panel.inputs["photons"].value = 1e5
    job = pickle.loads(pickle.dumps(requests.urgent[0]))
    with pytest.raises(qnd.InputError) as refusal:
        job.function(job.readout)
    requests.deliver(job, Failure(str(refusal.value)))
    assert "photons=100000 with kappa_mhz=4" in panel.status.value
    panel.inputs["kappa_mhz"].value = -1
    assert "kappa_mhz must be" in panel.status.value


@pytest.mark.parametrize("name", ["delta", "kappa", "duration"])
@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1e300])
def test_absurd_values_are_refused_in_the_widget(explorer, name, value):
    panel, _ = explorer
    panel.inputs[name].value = value
    assert f"{name} must be" in panel.status.value


def test_a_failed_point_is_reported_where_it_is_selected(explorer):
    panel, requests = explorer
    for job in requests.later:
        failed = job.readout.delta == 12
        requests.deliver(job, Failure("n < 0") if failed else job.function(job.readout))
    assert "2 of 3 points" in panel.status.value
    panel.inputs["delta"].value = 12
    assert "n &lt; 0" in panel.status.value


def test_instruments_share_the_cache_with_fig3(monkeypatch, tmp_path):
    monkeypatch.setenv("QND_CACHE", str(tmp_path))
    qnd.sweep(READOUT, {"model": ["jc"], "delta": [7.7]})
    target = "qnd_lib.readout.design.sweep.exact_instrument"
    monkeypatch.setattr(target, lambda _: pytest.fail("computed again"))
    job = Sweep(TwoLevels(READOUT, []), READOUT.to_dict(), []).urgent()[0]
    assert compute(job)["upsilon"].shape == (2,) * 5


@pytest.mark.parametrize(
    ("changes", "deltas", "message"),
    [
        ({}, [5], "deltas must hold 2"),
        ({"model": "transmon"}, [5, 6], "choose it in the menu"),
        ({"fock": 8}, [5, 6], "fock=8"),
        ({"threshold": [-1, 1]}, [5, 6], "two outcomes"),
    ],
)
def test_explore_refuses_what_it_cannot_show(changes, deltas, message):
    with pytest.raises(InputError, match=message):
        explore(READOUT.replace(**changes), deltas)
