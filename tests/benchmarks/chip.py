"""What a chip costs: its fits, and its report in time and in bytes."""

import tempfile
import time
from pathlib import Path

import numpy as np

import qnd_lib as qnd

G, E, DECAY = np.diag([1, 0]), np.diag([0, 1]), np.array([[0, 1], [0, 0]])
PAIR = qnd.Protocol.product(qnd.Protocol.paper(), qnd.Protocol.paper())
SHOTS = 4096


def heavy_hexagons():
    """Return the places and the couplings of 156 qubits in rows of 16, joined by bridges."""
    places = []
    for row in range(15):
        columns = range(16) if row % 2 == 0 else range(3 if row % 4 == 1 else 1, 16, 4)
        places += [(column, row) for column in columns]
    number = {place: qubit for qubit, place in enumerate(places)}
    beside = (((x, y), other) for x, y in places for other in ((x + 1, y), (x, y + 1)))
    return places, [(number[one], number[other]) for one, other in beside if other in number]


def detector(wrong, decay):
    kept = (1 - decay) ** 0.5
    return qnd.Instrument.from_kraus(
        [
            [(1 - wrong) ** 0.5 * G, wrong**0.5 * kept * E],
            [wrong**0.5 * G, (1 - wrong) ** 0.5 * kept * E, decay**0.5 * DECAY],
        ]
    )


def simulated_chip(qubits=156, pairs=0, seed=1):
    """Return the counts of the first qubits and pairs, whose errors scatter about 1 and 2 %."""
    places, couplings = heavy_hexagons()
    errors = np.random.default_rng(0).lognormal(np.log([0.01, 0.02]), 0.5, (len(places), 2))
    truths = [detector(*row) for row in errors]
    chip = {}
    for group in [(qubit,) for qubit in range(qubits)] + couplings[:pairs]:
        truth, protocol = truths[group[0]], None
        if len(group) == 2:
            truth, protocol = truth.tensor(truths[group[1]]), PAIR
        counts = qnd.sample_counts(truth, SHOTS, 1000 * seed + len(chip), protocol)
        geometry = {
            "qubits": list(group),
            "coordinates": [places[qubit] for qubit in group],
            "neighbours": [[sum(c) - qubit for c in couplings if qubit in c] for qubit in group],
        }
        name = ("qubit " if len(group) == 1 else "pair ") + "-".join(map(str, group))
        chip[name] = counts.replace(provenance=counts.provenance | geometry)
    return chip


def _costs(chip, folder, **options):
    start = time.process_time()
    fits = qnd.reconstruct_all(chip, seed=1, threads=1, recommend=False, **options)
    fitted = time.process_time()
    qnd.write_report(fits, path := Path(folder, "chip.html"))
    return fitted - start, time.process_time() - fitted, path.stat().st_size / 1e6


def rows():
    """Yield the chip, the CPU seconds of its fits and of its report, and the report's MB."""
    with tempfile.TemporaryDirectory() as folder:
        _costs(simulated_chip(2), folder, bootstrap=2)
        for qubits in (15, 156):
            yield f"{qubits} qubits", *_costs(simulated_chip(qubits), folder)
        everything = simulated_chip(156, 176)
        yield "156 qubits, 176 pairs, no bootstrap", *_costs(everything, folder, bootstrap=0)


def wall_seconds(threads):
    """Return the wall time of the fits of 156 qubits."""
    chip, start = simulated_chip(), time.perf_counter()
    qnd.reconstruct_all(chip, seed=1, threads=threads, recommend=False)
    return time.perf_counter() - start
