import numpy as np
import pytest

import qnd_lib as qnd


def test_conditional_means_average_to_the_master_equation_and_the_exact_law(short):
    readout = short.replace(duration=3, drive=0.6, efficiency=0.6, phase=0.5, gamma=0.03)
    runs = [qnd.conditional_run(readout, "e", "id", seed) for seed in range(150)]
    end = len(runs[0].times) // 2 - 1
    response, law = qnd.mean_response(readout), qnd.signal_law(readout)
    mean_signal = np.trapezoid(law.signal * law.density[1], law.signal)
    for values, expected in (
        ([run.sigma_z[end] for run in runs], np.diff(response.populations[1, -1])[0]),
        ([run.quadrature[end] for run in runs], 2 * (response.field[1, -1] * np.exp(-0.5j)).real),
        ([run.photons[end] for run in runs], response.photons[1, -1]),
        ([run.signals[0] for run in runs], mean_signal),
    ):
        assert abs(np.mean(values) - expected) < 4.5 * np.std(values) / np.sqrt(len(values))


def test_an_observer_who_sees_nothing_follows_the_master_equation(short):
    readout = short.replace(efficiency=0, reset_time=2)
    run, response = qnd.conditional_run(readout, "e", "id", 1), qnd.mean_response(readout)
    end = len(run.times) // 2 - 1
    assert run.times[end] == pytest.approx(12) == run.gate_time
    assert run.sigma_z[end] == pytest.approx(np.diff(response.populations[1, -1])[0], abs=2e-3)
    assert run.photons[end] == pytest.approx(response.photons[1, -1], abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_measurement_collapses_onto_its_outcome_and_the_gate_flips_it(seed):
    readout = qnd.Readout(model="dispersive", delta=8, gamma=0, drive=0.3)
    run = qnd.conditional_run(readout, "plus", "x", seed)
    first, second = run.outcomes
    assert run.sigma_x[0] == pytest.approx(1)
    assert run.sigma_z[len(run.times) // 2 - 1] == pytest.approx(2 * first - 1, abs=1e-3)
    assert second == 1 - first
    assert qnd.conditional_run(readout, "plus", "x", seed).signals == run.signals
