"""The report and the figures of a fit."""

import html
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import plots
from qnd_lib.plots import report_text


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.images, self.text = set(), [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "href")]
        self.images += [value for key, value in attrs if key == "alt"]

    def handle_data(self, data):
        self.text += data


def exact_fit(kraus):
    protocol = qnd.Protocol.paper()
    array = np.round(1e9 * protocol.probabilities(qnd.Instrument.from_kraus(kraus)))
    return qnd.reconstruct(qnd.Counts(array, protocol), bootstrap=0)


@pytest.fixture(scope="module")
def decaying():
    """A perfect readout after which e decays with probability 0.1."""
    return exact_fit([[np.diag([1, 0])], [np.diag([0, 0.9**0.5]), [[0, 0.1**0.5], [0, 0]]]])


def test_budget_names_decay(decaying):
    assert report_text.budget_sentence(decaying).startswith("5 % of readouts")
    sizes = {line.name: line.value for line in report_text.loss_lines(decaying)}
    assert sizes == {"Misassignment": "0.00 %", "Decay": "5.00 %", "Excitation": "0.00 %"}


def test_budget_gives_a_rotation_in_degrees():
    cos, sin = np.cos(np.radians(5)), np.sin(np.radians(5))
    turn = np.array([[cos, -sin], [sin, cos]])
    fit = exact_fit([[turn @ np.diag([1, 0])], [turn @ np.diag([0, 1])]])
    assert [line.value for line in report_text.coherent_lines(fit)][:2] == ["10.0°", "0.0°"]


def test_three_outcomes_are_fitted_plotted_saved_and_reloaded(tmp_path):
    g, e = np.diag([1, 0]), np.diag([0, 1])
    truth = qnd.Instrument.from_kraus([[g], [0.9**0.5 * e], [0.1**0.5 * e]])
    qnd.write_counts(qnd.sample_counts(truth, shots=5000, seed=1), tmp_path / "three.csv")
    fit = qnd.reconstruct(qnd.read_counts(tmp_path / "three.csv"), bootstrap=50, seed=1)
    assert fit.estimate["fidelity"] == pytest.approx(0.95, abs=4 * fit.std["fidelity"])

    qnd.save(fit, tmp_path / "fit.json")
    again = qnd.load(tmp_path / "fit.json")
    assert again.to_dict() == fit.to_dict()
    qnd.write_report(again, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert {"Choi matrix of outcome 2", "POVM element of outcome 2"} <= set(page.images)
    assert all(address.startswith("data:image/png") for address in page.addresses)
    assert "{:.4f} to {:.4f}".format(*fit.interval["qndness"]) in page.text
    assert "These data are simulated" in page.text

    povm = plots.povm_figure(again.instrument)
    assert float(povm.axes[2].texts[3].get_text()) == pytest.approx(0.1, abs=0.01)
    plt.close(povm)


def test_residual_map_marks_the_spoilt_setting(decaying):
    array = qnd.sample_counts(decaying.instrument, shots=5000, seed=1).array.copy()
    array[4, 2, 0] = 400, 2100
    figure = plots.residual_figure(qnd.reconstruct(qnd.Counts(array), bootstrap=0))
    cells = np.abs(figure.axes[0].images[0].get_array())
    assert np.unravel_index(cells.argmax(), cells.shape) == (4, 2)
    plt.close(figure)


def test_labels_from_a_file_stay_text(decaying, tmp_path):
    label = r"<script>alert(1)</script> $\frac{$ {{ 7*7 }}"
    paper = qnd.Protocol.paper()
    states = dict(zip(("$^$<u>", *paper.state_names[1:]), paper.states, strict=True))
    provenance = {"source": label, "title": [label], "remarks": [label]}
    counts = qnd.Counts(decaying.counts.array, qnd.Protocol(states, paper.gate_names), provenance)
    qnd.write_report({label: qnd.reconstruct(counts, bootstrap=0)}, path := tmp_path / "r.html")
    assert not Page(path).tags & {"script", "u"}
    assert html.escape(label) in path.read_text(encoding="utf-8")
    assert "$^$<u>" in Page(path).text


def test_iq_figure_shows_each_cloud_on_its_region():
    clouds = np.random.default_rng(1).normal(size=(2, 100, 2)) + np.array([[[0, 9]], [[0, 0]]])
    figure = plots.iq_figure(qnd.train_discriminator(clouds))
    regions = figure.axes[0].images[0].get_array()  # the first row is the lowest Q
    assert (regions[-1, 200], regions[0, 200]) == (0, 1)
    plt.close(figure)


def test_one_quadrature_is_drawn_as_histograms_either_side_of_the_threshold():
    clouds = np.random.default_rng(1).normal([[0], [6]], size=(2, 1000)) + 0j
    ax = plots.iq_figure(qnd.train_discriminator(clouds)).axes[0]
    assert [patch.get_data().values.sum() for patch in ax.patches] == [1000, 1000]
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([3], abs=0.15)
    plt.close(ax.figure)
