"""Where each detector of a chip is drawn: at the device's own coordinates, along its coupling
graph, or on a plain grid.

The geometry comes from ``counts.provenance``: ``qubits`` lists a detector's physical qubits, and
``coordinates`` and ``neighbours`` have one entry for each of them.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..tomography.chip import Fits

Point = tuple[float, float]

_NAMED = re.compile(r"(?:qubit |q)?(\d{1,6})|pair (\d{1,6})-(\d{1,6})", re.IGNORECASE)
_STEPS = ((1, 0), (-1, 0), (0, 1), (0, -1))
_FARTHEST = 1e4


class Site(NamedTuple):
    """A qubit on the map, with the detector that reads it alone, if there is one."""

    label: str
    at: Point
    detector: str | None


class Link(NamedTuple):
    """A coupling between two sites, with the detector that reads both, if there is one."""

    ends: tuple[int, int]
    detector: str | None


class FloorPlan(NamedTuple):
    """Sites and links by qubit number, in lattice steps from the top left corner."""

    sites: dict[int, Site]
    links: list[Link]
    basis: str
    """One of "device", "graph" and "grid"."""

    @property
    def size(self) -> Point:
        """The largest x and y."""
        width, height = np.max([site.at for site in self.sites.values()], axis=0)
        return float(width), float(height)


def _numbers(value: Any) -> tuple[int, ...]:
    whole = isinstance(value, list | tuple) and all(isinstance(n, int | np.integer) for n in value)
    return tuple(map(int, value)) if whole else ()


def _point(value: Any) -> Point | None:
    try:
        x, y = map(float, value)
    except (TypeError, ValueError):
        return None
    return (x, y) if abs(x) < _FARTHEST and abs(y) < _FARTHEST else None


def _qubits(name: str, provenance: Mapping[str, Any]) -> tuple[int, ...]:
    if qubits := _numbers(provenance.get("qubits")):
        return qubits
    match = _NAMED.fullmatch(name)
    return tuple(int(number) for number in match.groups() if number) if match else ()


def _each(provenance: Mapping[str, Any], key: str, qubits: tuple[int, ...]) -> list[Any]:
    values = provenance.get(key)
    usable = isinstance(values, list | tuple) and len(values) == len(qubits)
    return list(zip(qubits, values, strict=True)) if usable else []  # type: ignore[arg-type]


def _relaxed(distances: np.ndarray) -> np.ndarray:
    """Return points whose distances follow those of a connected graph: stress majorization."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    points += 0.05 * np.random.default_rng(0).normal(size=points.shape)  # parts twin leaves
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    for _ in range(100):
        apart = np.hypot(*(points.T[:, :, None] - points.T[:, None]))
        pull = weights * distances / apart.clip(1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long side across
    points *= np.where(points[0] > 0, -1, 1)  # the lowest qubit towards the top left
    return points / np.clip(apart[distances > 0].min(), 0.4, 1)


def _graph_blocks(qubits: list[int], edges: set[tuple[int, int]]) -> list[dict[int, Point]]:
    """Return the layout of each connected part."""
    index = {qubit: at for at, qubit in enumerate(qubits)}
    inside = [(index[a], index[b]) for a, b in edges if a in index and b in index]
    if not inside:
        return [{qubit: (0.0, 0.0)} for qubit in qubits]
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(inside)), np.transpose(inside)), shape=(len(qubits),) * 2)
    count, labels = csgraph.connected_components(graph, directed=False)
    distances, blocks = csgraph.shortest_path(graph.tocsr(), directed=False, unweighted=True), []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        points = _relaxed(distances[np.ix_(members, members)]) if len(members) > 1 else [(0, 0)]
        blocks.append({qubits[at]: (x, y) for at, (x, y) in zip(members, points, strict=True)})
    return blocks


def _fill_gaps(placed: dict[int, Point], missing: list[int], edges: set[tuple[int, int]]) -> None:
    """Put each qubit without coordinates, such as a dead one, on a free site by its neighbours."""
    for qubit in missing:
        others = (sum(edge) - qubit for edge in sorted(edges) if qubit in edge)
        near = [placed[other] for other in others if other in placed]
        free = {(x + dx, y + dy) for x, y in near for dx, dy in _STEPS} - set(placed.values())
        if free:
            costs = [(sum(math.dist(site, other) for other in near), site) for site in free]
            placed[qubit] = min(costs)[1]


def _packed(blocks: list[dict[int, Point]]) -> dict[int, Point]:
    """Return the blocks set in rows, one step apart."""
    corners = [np.min(list(block.values()), axis=0) for block in blocks]
    sizes = [np.ptp(list(block.values()), axis=0) + 1 for block in blocks]
    area = sum(width * height for width, height in sizes)
    limit = max(8, math.ceil(math.sqrt(1.3 * area)), *(width for width, _ in sizes))
    result, x, y, tallest = {}, 0.0, 0.0, 0.0
    for block, corner, (width, height) in zip(blocks, corners, sizes, strict=True):
        if x + width > limit:
            x, y, tallest = 0.0, y + tallest, 0.0
        for qubit, at in block.items():
            result[qubit] = (float(x + at[0] - corner[0]), float(y + at[1] - corner[1]))
        x, tallest = x + width, max(tallest, height)
    return result


def _grid(names: list[str]) -> FloorPlan:
    places = _packed([{at: (0.0, 0.0)} for at in range(len(names))])
    labels = [name.removeprefix("qubit ").removeprefix("pair ") for name in names]
    if max(map(len, labels)) > 5:
        labels = [f"#{at + 1}" for at in range(len(names))]  # the rows of the table
    return FloorPlan({at: Site(labels[at], places[at], names[at]) for at in places}, [], "grid")


def floor_plan(fits: Fits) -> FloorPlan:
    """Return the map of the detectors, those without a fit among them."""
    records = {name: fit.counts.provenance for name, fit in fits.items()}
    records |= {name: {} for name in fits.failed}
    qubits = {name: _qubits(name, record) for name, record in records.items()}
    detector = {tuple(sorted(set(group))): name for name, group in qubits.items()}
    if len(detector) < len(records) or not all(len(group) in (1, 2) for group in detector):
        return _grid(list(records))
    members = sorted({qubit for group in detector for qubit in group})
    edges = {(group[0], group[1]) for group in detector if len(group) == 2}
    placed: dict[int, Point] = {}
    known = set(members)
    for name, record in records.items():
        for qubit, others in _each(record, "neighbours", qubits[name]):
            coupled = known.intersection(_numbers(others)) - {qubit}
            edges |= {(min(qubit, other), max(qubit, other)) for other in coupled}
        for qubit, value in _each(record, "coordinates", qubits[name]):
            if point := _point(value):
                placed[qubit] = point
    if len(set(placed.values())) < len(placed):
        placed = {}  # two qubits on one spot would hide each other
    _fill_gaps(placed, [qubit for qubit in members if placed and qubit not in placed], edges)
    loose = _graph_blocks([qubit for qubit in members if qubit not in placed], edges)
    places = _packed([placed, *loose] if placed else loose)
    return FloorPlan(
        {qubit: Site(str(qubit), places[qubit], detector.get((qubit,))) for qubit in members},
        [Link(edge, detector.get(edge)) for edge in sorted(edges)],
        "device" if placed else "graph" if edges else "grid",
    )
