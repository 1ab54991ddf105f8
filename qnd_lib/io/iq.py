"""Raw IQ shots, from any format, and how they become outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, check_choice, shown
from .discriminator import Discriminator, iq_points
from .labels import standard_name
from .source import located
from .tally import DeadDetector, Findings, Labels, Tally

LEVELS = ("g", "e", "f")


class OnlyCalibration(InputError):
    """A file holds one readout a shot: enough for a discriminator, but not for a tomography.

    ``discriminators`` holds that of each detector by name, as ``read_detectors`` holds counts.
    """

    discriminators: dict[str, Discriminator]


class Run(NamedTuple):
    """The points [shot, readout] of one circuit, complex or with a last axis (I, Q).

    The other fields are those of an :class:`Entry`.
    """

    place: str
    state: Labels | None
    gates: Sequence[Labels] | None
    points: np.ndarray
    herald: bool = False


@dataclass
class Shots(Findings):
    """The IQ shots of one qubit. ``levels`` holds (place, state, points) to train on."""

    runs: list[Run] = field(default_factory=list)
    levels: list[tuple[str, Any, np.ndarray]] = field(default_factory=list)

    def add(
        self,
        place: str,
        state: Labels | None,
        gates: Sequence[Labels] | None,
        points: Any,
        herald: bool = False,
    ) -> None:
        """Add a :class:`Run`."""
        self.runs.append(Run(place, state, gates, np.asarray(points), herald))

    def circuits(self) -> list[Any]:
        """Return the runs, and the entries that need no discriminator."""
        return [*self.runs, *self.entries]


def finite_shots(findings: Findings, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return arrays [shot, ...] without the shots that an unfinished run left as NaN."""
    masks = [
        (np.abs(array) <= np.float64(1e100)).all(axis=tuple(range(1, array.ndim)))
        for array in arrays
    ]
    kept, total = sum(map(np.count_nonzero, masks)), sum(map(len, masks))
    if not kept:
        cause = "the shots must be finite, but all hold NaN or infinity"
        raise DeadDetector(f"{findings.source}: {cause if total else 'there are no shots'}")
    if kept < total:
        findings.warn(f"{total - kept:,} of {total:,} shots hold NaN or infinity and are left out")
    return [array if mask.all() else array[mask] for array, mask in zip(arrays, masks, strict=True)]


def _trained(source: str, labelled: Sequence[tuple[str, Any, np.ndarray]]) -> Discriminator:
    """Train on (place, state, points[shot, 2]) of g, e and perhaps f."""
    found: dict[str, list[np.ndarray]] = {}
    for place, label, points in labelled:
        with located(place):
            level = check_choice("calibration state", standard_name("state", label), LEVELS)
        found.setdefault(level, []).append(points)
    if not {"g", "e"} <= set(found):
        raise InputError(
            f"{source}: the IQ calibration needs shots of both g and e, got {shown(sorted(found))}"
        )
    try:
        return Discriminator.train([np.concatenate(found[n]) for n in LEVELS if n in found])
    except InputError as error:
        raise DeadDetector(f"{source}: {error}") from None


def train(shots: Shots, among_others: bool = False) -> Discriminator:
    """Return the discriminator of the calibration shots."""
    if not shots.levels:
        raise InputError(f"{shots.source} holds pairs of readouts, but no calibration shots")
    places, states, arrays = zip(*shots.levels, strict=True)
    with located(shots.source):
        clouds = [iq_points("the shots", x, finite=False) for x in arrays]
    found = _trained(shots.source, [*zip(places, states, finite_shots(shots, clouds), strict=True)])
    if among_others:
        _check_contrast(shots, found, alone=False)
    return found


def _check_contrast(shots: Shots, discriminator: Discriminator, alone: bool) -> None:
    """Notice a qubit whose e looks like its g. Among others it is dead; alone, it is read."""
    confusion = discriminator.assignment[:2]
    contrast = np.abs(confusion[0] - confusion[1]).sum() / 2
    if contrast < max(0.05, 2 * np.sqrt(np.sum(1 / discriminator.shots[:2]))):
        cause = "the IQ clouds of g and e cannot be told apart"
        if not alone:
            raise DeadDetector(f"{shots.source}: {cause}")
        shots.warn(cause)


def _gate(run: Run) -> str | None:
    return "id" if run.gates is None else standard_name("gate", run.gates[0][0])


def _remark_on_strays(tally: Tally, which: str, rule: Discriminator, points: Any) -> None:
    if points and (stray := rule.stray_share(np.concatenate([x[:500] for x in points]))) > 0.1:
        tally.warn(
            f"{stray:.0%} of the {which} lie outside the calibration clouds; check that both have "
            "the same units, phase and order of axes"
        )


def iq_tally(shots: Shots, discriminator: Discriminator | None, alone: bool = True) -> Tally:
    """Discriminate every readout of every shot, by default with the shots' own calibration."""
    from .clouds import compare_clouds

    with located(shots.source):
        arrays = [iq_points("the shots", run.points, finite=False) for run in shots.runs]
    arrays = finite_shots(shots, arrays)
    runs = [run._replace(points=x) for run, x in zip(shots.runs, arrays, strict=True) if len(x)]
    firsts = [(r.place, r.state[0], r.points[:, int(r.herald)]) for r in runs if r.state]
    if discriminator is None and shots.levels:
        discriminator = train(shots)
    elif discriminator is None:
        levels = [first for first in firsts if standard_name("state", first[1]) in LEVELS]
        discriminator = _trained(shots.source, levels)
        form = f"{shots.provenance.get('format', 'IQ shots')}, discriminated by the first readouts"
        shots.provenance = shots.provenance | {"format": form}
        if len(levels) < len(firsts):
            shots.assumed.append(
                "there are no calibration shots, so the discriminator was trained on the first "
                "readouts of the prepared levels; give others with --iq-calibration"
            )
    _check_contrast(shots, discriminator, alone)

    pairs = [run for run in runs if run.state and run.points.shape[1] == 2 + run.herald]
    clouds, last = None, discriminator
    if pairs:
        points, gates = [run.points[:, -2:] for run in pairs], list(map(_gate, pairs))
        if all(np.array_equal(x[:, 0], x[:, 1]) for x in points):
            shots.warn("the second readout is an exact copy of the first, so Q means nothing")
        clouds, last = compare_clouds(discriminator, points, gates)
    provenance = shots.provenance | {"discriminator": discriminator.to_dict()}
    tally = Tally(shots.source, provenance, shots.order, list(shots.entries), shots.assumed)
    tally.least_outcomes, tally.clouds = len(discriminator.means), clouds
    for run in runs:
        outcomes = discriminator.classify(run.points)
        if last is not discriminator and run.points.shape[1] <= 2 + run.herald:
            outcomes[:, -1] = last.classify(run.points[:, -1])
        tally.add(run.place, run.state, run.gates, outcomes, herald=run.herald)
    _remark_on_strays(tally, "first readouts", discriminator, [x for *_, x in firsts])
    if clouds is None:
        _remark_on_strays(tally, "last readouts", discriminator, [r.points[:, -1] for r in runs])
    elif clouds["moved"]:
        before, after = (1 - clouds[key].diagonal()[:2].mean() for key in ("first", "second"))
        boundary = "" if last is discriminator else ", which has a boundary of its own"
        tally.warn(
            f"the IQ clouds moved: their overlap misreads {before:.2%} of the shots in the first "
            f"readout and {after:.2%} in the second{boundary}; the fit allows for it"
        )
    return tally
