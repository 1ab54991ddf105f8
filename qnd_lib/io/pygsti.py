"""pyGSTi's text data sets, for circuits with one instrument between gates.

A line is a circuit and its counts, as in ``Gxpi2:0Iz:0@(0)  519 7 16 482``. Gates stand in order
of time, and an outcome such as ``p0:1`` is the instrument's and then the terminal readout's.
"""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, shown
from ..tomography.circuits import GATES, STATES
from ..tomography.counts import MAX_COUNT
from .cells import plain
from .data import Data, Options
from .labels import QUBIT_NAMES
from .source import Source, check_keys, located, read_settings
from .tally import Tally

MAX_GATES = 100_000
MAX_LINES = 1_000_000
LONGEST_CALIBRATION = 3
"""Longer circuits amplify errors of the gates that the fit does not model."""

Word = tuple[str, ...]

# pygsti.tools.internalgates. Gx and Gy are not among them: their angles differ between models.
_PULSES = {
    "Gi": "id",
    "Gidle": "id",
    "Gxpi": "x",
    "Gh": "h",
    "Gxpi2": "x90",
    "Gypi2": "y90",
    "Gxmpi2": "xm90",
    "Gympi2": "ym90",
}
_UNITARIES = GATES | {
    "Gypi": np.array([[0, -1j], [1j, 0]]),
    "Gzpi": np.diag([1, -1]),
    "Gzpi2": np.diag([1, 1j]),
    "Gzmpi2": np.diag([1, -1j]),
}
_TOKEN = re.compile(
    r"(?P<open>[(\[])|(?:(?P<close>[)\]])|\{\}"
    r"|(?P<name>(?:[GIM]|rho)[a-z0-9_]*(?:;[\w./-]+?(?=[:;GIM@]|$))*)"
    r"(?P<lines>(?::[QTLAD]?[a-z0-9_]+)*)(?:![\d.]+)?)(?:\^(?P<power>\d{1,9}))?"
)
_DIRECTIVE = re.compile(r"##\s*(\w+)\s*=(.*)")

_SIGNATURE = re.compile(
    r"## ?(Columns ?=.* count\b|(Outcomes|StdOutcomeQubits) ?=)|\S*I[a-z]\S* p?\d:\d:\d"
)


class _Line(NamedTuple):
    place: str
    qubit: str
    word: Word
    counts: Counter[Word]


def holds_pygsti(data: Data) -> bool:
    """Tell a data set by a directive of its preamble, or by a line such as ``Iz p0:1:97``."""
    lines = itertools.islice(data.content.lines(), 200) if data.kind == "text" else ()
    return any(_SIGNATURE.match(plain(line[:200])) for line in lines)


def _circuit(text: str) -> tuple[str, Word]:
    """Return the qubit of a circuit, and its gates and instruments in order of time."""
    code, _, label = re.sub("[*~|]", "", text).partition("@")
    qubits = set(label.split("@")[0].strip("()").split(",")) - {""}
    nested: list[list[str]] = [[]]
    position = 0
    while position < len(code):
        if not (token := _TOKEN.match(code, position)) or (token["close"] and len(nested) == 1):
            raise InputError(f"cannot read the circuit {shown(text)} from {shown(code[position:])}")
        position = token.end()
        if token["open"]:
            nested.append([])
            continue
        qubits.update((token["lines"] or "").split(":")[1:])
        names = nested.pop() if token["close"] else [token["name"]] if token["name"] else []
        names = names or ["Gi"] * (token["close"] == "]")  # an empty layer is an idle
        if len(nested[-1]) + len(names) * int(token["power"] or 1) > MAX_GATES:
            raise InputError(f"the circuit {shown(text)} has more than {MAX_GATES:,} gates")
        nested[-1] += names * int(token["power"] or 1)
    if len(nested) > 1:
        raise InputError(f"the circuit {shown(text)} leaves a bracket open")
    if len(qubits) > 1:
        raise InputError(f"the circuit {shown(text)} is on several qubits; only one is read")
    return "".join(qubits), tuple(name for name in nested[0] if name not in ("rho0", "Mdefault"))


def _count(text: str) -> int:
    try:
        value = 0.0 if text == "--" else float(text)
    except ValueError:
        value = -1.0
    if not (0 <= value <= MAX_COUNT and value.is_integer()):
        raise InputError(f"a count must be a whole number, 0 or more, got {shown(text)}")
    return int(value)


def _counts(cells: list[str], columns: list[str] | None) -> Counter[Word]:
    if not cells:
        raise InputError("it has no counts; write time-stamped data with with_times=False")
    if "BAD" in cells:
        return Counter()
    if columns is not None and len(cells) != len(columns):
        raise InputError(f"it has {len(cells)} counts, but the header has {len(columns)} columns")
    pairs = zip(columns, cells, strict=True) if columns else (c.rpartition(":")[::2] for c in cells)
    counts = Counter({tuple(label.split(":")): _count(count) for label, count in pairs})
    if len(counts) < len(cells):
        raise InputError("an outcome is given twice")
    return +counts


def _columns(text: str) -> list[str]:
    columns = [column.strip() for column in text.split(",")]
    for column in columns:
        if not re.fullmatch(r"\S+ count", column):
            raise InputError(f'each column must be counts, as "p0:1 count", got {shown(column)}')
    return [column.removesuffix(" count") for column in columns]


def _lines(source: Source) -> Iterator[_Line]:
    columns = None
    for number, text in enumerate(map(plain, source.lines()), 1):
        with located(place := f"{source.name}, line {number}"):
            if number > MAX_LINES:
                raise InputError(f"the limit is {MAX_LINES:,} lines")
            if (directive := _DIRECTIVE.fullmatch(text)) and directive[1] == "Columns":
                columns = _columns(directive[2])
            elif cells := text.partition("#")[0].split():
                yield _Line(place, *_circuit(cells[0]), _counts(cells[1:], columns))


def _named_pulses(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return our name for each gate in a layout's table ``gates``."""
    gates = check_keys("layout", settings, ["gates"]).get("gates")
    if not isinstance(gates, Mapping):
        raise InputError('gates must be a table, as in gates = { Gx = "x90" }')
    return {key: QUBIT_NAMES.name("gate", label) for key, label in gates.items()}


@functools.lru_cache(maxsize=4096)
def _meaning(word: Word) -> tuple[str | None, str | None]:
    """Return the standard state that ideal gates make of g, and the standard gate that they are."""
    product = functools.reduce(lambda done, name: _UNITARIES[name] @ done, word, GATES["id"])
    state = next((n for n, ket in STATES.items() if abs(np.vdot(ket, product[:, 0])) > 0.999), None)
    return state, next(
        (n for n, gate in GATES.items() if abs(np.vdot(gate, product)) > 1.999), None
    )


def _outcomes(line: _Line, readouts: int) -> list[list[int]]:
    for label in line.counts:
        if len(label) != readouts or not all(re.fullmatch(r"p?\d", part) for part in label):
            example = ("0", "p0:1")[readouts - 1]
            raise InputError(
                f"{line.place}: expected outcomes that are numbered as in {example}, "
                f"got {shown(':'.join(label))}"
            )
    return [[int(part[-1]) for part in label] for label in line.counts]


def _fill(tally: Tally, instrument: str, lines: list[_Line], pulses: Mapping[str, str]) -> None:
    """Add one instrument's settings and calibration circuits, from the lines of its qubit.

    Words of different lengths are the same only if gates are perfect, so each state and each gate
    is taken from one word alone: the shortest.
    """
    settings = []
    for line in lines:
        others = [name for name in line.word if name not in pulses]
        if others == [instrument]:
            at = line.word.index(instrument)
            word = tuple(pulses.get(name, name) for name in line.word)
            settings.append((line, word[:at], word[at + 1 :]))
        elif not others and len(line.word) <= LONGEST_CALIBRATION:
            word = tuple(pulses[name] for name in line.word) or ("id",)
            if GATES.keys() >= set(word):
                times = list(line.counts.values())
                tally.add(line.place, None, tuple(zip(word)), _outcomes(line, 1), times)
    chosen: dict[tuple[int, str | None], Word] = {}
    for side in (0, 1):
        for word in sorted((words[side] for _, *words in settings), key=len):
            chosen.setdefault((side, _meaning(word)[side]), word)
    for line, before, after in settings:
        state, gate = _meaning(before)[0], _meaning(after)[1]
        if state and gate and (chosen[0, state], chosen[1, gate]) == (before, after):
            times = list(line.counts.values())
            tally.add(line.place, (state,), ((gate,),), _outcomes(line, 2), times)

    unknown = {n for line in lines for n in line.word if n not in pulses and n[0] != "I"}
    advice = f'; name {shown(sorted(unknown))} in a layout, as gates = {{ Gx = "x90" }}'
    if not any(entry.state for entry in tally.entries):
        raise InputError(
            f"{tally.source} has no circuit with {instrument} once between known gates"
            + advice * bool(unknown)
        )
    if left := len(lines) - len(tally.entries):
        tally.warn(
            f"{left:,} of {len(lines):,} circuits were left out, as only the shortest for each "
            f"standard state and gate around one {instrument} is used" + advice * bool(unknown)
        )


def read_pygsti(data: Data, options: Options) -> dict[str, Tally]:
    """Return the tally of each instrument on each qubit."""
    provenance = {"source": data.name, "format": "pyGSTi data set", "second_readout": "separate"}
    pulses = {name: name for name in _UNITARIES.keys() - GATES.keys()} | _PULSES
    if options.layout is not None:
        provenance["layout"], settings = read_settings(options.layout, "layout")
        with located(provenance["layout"]):
            pulses |= _named_pulses(settings)
    by_qubit: dict[str, list[_Line]] = {}
    for line in _lines(data.content):
        if line.counts:
            by_qubit.setdefault(line.qubit, []).append(line)
    found = {}
    for qubit, lines in by_qubit.items():
        instruments = sorted({name for line in lines for name in line.word if name[0] == "I"})
        for instrument in instruments:
            name = [f"qubit {qubit}"] * (len(by_qubit) > 1) + [instrument] * (len(instruments) > 1)
            others = set(instruments) - {instrument}
            own = [line for line in lines if instrument in line.word or not others & {*line.word}]
            tally = found[" ".join(name)] = Tally(data.name, dict(provenance))
            _fill(tally, instrument, own, pulses)
    if not found:
        raise InputError(
            f"{data.name} is a pyGSTi data set without an instrument such as Iz, so no circuit "
            "shows the qubit after a readout"
        )
    return found
