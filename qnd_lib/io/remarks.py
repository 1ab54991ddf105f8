"""Signs, in the counts themselves, that a file was damaged or is not what it seems."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..tomography.counts import Counts
from .tally import Entry, Tally

_ENOUGH_SHOTS = 50


def remark_on_shots(tally: Tally, counts: Counts) -> None:
    """Point out what a lost row or a file cut short would look like.

    Any subset of the settings is an experiment, so only a few gaps in a large one are suspect.
    """
    protocol = counts.protocol
    shots = counts.shots if counts.heralded is None else counts.heralded.sum(axis=(2, 3, 4))
    if not shots.any() or ("dropped" in counts.provenance and counts.heralded is None):
        return

    def named(mask: np.ndarray) -> str:
        state, gate = np.argwhere(mask)[0]
        more = f" and {mask.sum() - 1} more" if mask.sum() > 1 else ""
        return f"state {protocol.state_names[state]} with gate {protocol.gate_names[gate]}{more}"

    if 0 < 7 * np.sum(shots == 0) <= shots.size:
        tally.warn(f"there are no shots for {named(shots == 0)}")
    usual, settings = Counter(shots[shots > 0].tolist()).most_common(1)[0]
    odd = (shots != usual) & (shots > 0)
    if odd.any() and settings >= 0.75 * np.count_nonzero(shots):
        tally.warn(
            f"most settings have {usual:,} shots, but not {named(odd)} ({shots[odd][0]:,}); "
            "check for a lost or mistyped count"
        )


def remark_on_order(tally: Tally, counts: Counts) -> None:
    """Point out swapped outcomes: the gate comes after the first, so it cannot change it."""
    measured = zip(counts.frequencies, counts.shots >= _ENOUGH_SHOTS, strict=True)
    states = [frequencies[gates] for frequencies, gates in measured if gates.any()]
    first, second = (
        max((np.ptp(state.sum(axis=axis), axis=0).max() for state in states), default=0)
        for axis in (2, 1)
    )
    if first > 0.3 and first > 2 * second:
        tally.warn(
            "the first outcome depends on the gate, which comes after it; "
            "first and second look swapped"
        )


def dropped_share(tally: Tally, entries: Sequence[Entry]) -> float:
    """Return the share of shots that a herald drops, refusing a readout that is no herald."""
    totals: dict[object, np.ndarray] = {}
    for entry in entries:
        shots = np.array([entry.selected().times.sum(), entry.times.sum()])
        totals[entry.state] = totals.get(entry.state, 0) + shots
    shares = [kept / shots for kept, shots in totals.values() if shots >= _ENOUGH_SHOTS]
    if shares and np.ptp(shares) > 0.7:
        raise InputError(
            f"{tally.source}: the herald follows the prepared state, so it was not read before "
            "the preparation; check the order of the readouts, or for three readouts after "
            "the preparation give a layout with herald = false"
        )
    dropped = float(1 - np.divide(*np.sum(list(totals.values()), axis=0)))
    if dropped > 0.6:
        tally.warn(
            f"the herald drops {dropped:.0%} of the shots; it must be the outcome of a readout, "
            "0 for g, and not a flag that a shot is kept"
        )
    return dropped


def unnamed_gate(tally: Tally, entries: Sequence[Entry]) -> tuple[str, ...]:
    """Return each qubit's gate where the data name none: id, or x if every state flips."""
    qubits = len(entries[0].state or ())
    flips: dict[object, np.ndarray] = {}
    shots: dict[object, float] = {}
    for entry in map(Entry.selected, entries):
        changes = (entry.outcomes[:, 1:] != entry.outcomes[:, :-1]).mean(axis=1)
        flips[entry.state] = flips.get(entry.state, 0) + entry.times @ changes
        shots[entry.state] = shots.get(entry.state, 0) + entry.times.sum()
    shares = np.array([flips[state] / total for state, total in shots.items() if total])
    alike = shares.shape[1:] == (qubits,)
    flipped = np.ravel((shares > 0.6).all(axis=0) if alike else [False] * qubits)
    advice = "name the gate in a column gate, or under gates in a layout"
    if any(flipped):
        tally.warn(
            "no gate is named, but the outcome flips from one readout to the next, so an x was "
            f"taken to stand between them; {advice}"
        )
        return tuple("x" if flip else "id" for flip in flipped)
    form = f"{tally.provenance.get('format', 'data')}, with no gate between the readouts"
    tally.provenance = tally.provenance | {"format": form}
    if shares.max(initial=0) > 0.3:
        tally.warn(
            f"no gate is named, so id was taken, though up to {shares.max():.0%} of the outcomes "
            f"differ from the one before; {advice}"
        )
    return ("id",) * qubits
