"""States and gates supplied by the user, as from gate-set tomography."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..instrument.arrays import complex_array
from ..instrument.instrument import process_of
from ..instrument.repair import made_physical
from ..tomography.protocol import Protocol
from .labels import Vocabulary, standard_name
from .source import PathLike, check_keys, located, read_settings

ROUNDING = 2e-3
"""How far a number in a file may lie from a physical state or gate, as after rounding."""

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_AXES = {"ket": 1, "density": 2, "unitary": 2, "kraus": 3, "ptm": 2}
_FORMS = {"state": ("ket", "density"), "gate": ("unitary", "kraus", "ptm")}


def _complex(value: Any) -> Any:
    """Turn the texts such as ``0.5 - 0.1i`` in nested lists into numbers."""
    if isinstance(value, list):
        return [_complex(item) for item in value]
    if not isinstance(value, str):
        return value
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", value.replace(" ", "")))
    except ValueError:
        raise InputError(f'expected a number such as "0.5-0.1j", got {shown(value)}') from None


def _physical(process: np.ndarray) -> np.ndarray:
    """Return a channel [i, j, k, l] with the rounding errors in positivity and trace removed."""
    mended = made_physical(process[None])[0]
    if (distance := np.abs(mended - process).max()) > ROUNDING:
        raise InputError(
            f"it must be positive and normalised to within {ROUNDING:g}, but is {distance:.2g} away"
        )
    return mended


def _operation(kind: str, entry: Any) -> np.ndarray:
    """Return the density matrix or the channel that an entry such as {"ket": [1, 0]} defines."""
    if len(check_keys(kind, entry, _FORMS[kind])) != 1:
        raise InputError(f"give exactly one of {', '.join(_FORMS[kind])}")
    ((form, value),) = entry.items()
    array = complex_array(form, _complex(value))
    sizes = (4,) if form == "ptm" else (2, 3, 4)
    if array.ndim != _AXES[form] or set(array.shape[-2:]) not in [{size} for size in sizes]:
        raise InputError(f"{form} has the wrong shape {array.shape}")
    if kind == "state":
        density = np.outer(array, array.conj()) if form == "ket" else array
        return _physical(density[:, :, None, None])[:, :, 0, 0]
    if form == "ptm":
        return _physical(np.einsum("ab,aij,blk->ijkl", array, _PAULIS, _PAULIS) / 2)
    return _physical(process_of(form, array))


def _definitions(table: Mapping[str, Any]) -> dict[tuple[str, str], np.ndarray]:
    found = {}
    for kind in _FORMS:
        entries = table.get(f"{kind}s", {})
        if not isinstance(entries, Mapping):
            raise InputError(f"{kind}s must be a table by name, got {shown(entries)}")
        for label, entry in entries.items():
            name = standard_name(kind, label)
            with located(f"{kind} {shown(label)}"):
                if (kind, name) in found:
                    raise InputError(f"it is a second definition of {shown(name)}")
                found[kind, name] = _operation(kind, entry)
    return found


@dataclass(frozen=True)
class Operations:
    """Definitions by (kind, name): those for every qubit, and those for one of several."""

    source: str
    common: dict[tuple[str, str], np.ndarray]
    by_qubit: dict[int, dict[tuple[str, str], np.ndarray]]

    @staticmethod
    def read(given: PathLike | Mapping[str, Any]) -> "Operations":
        """Read a TOML or JSON file with the tables states, gates, qubit_0 and qubit_1."""
        source, settings = read_settings(given, "protocol")
        with located(source):
            check_keys("protocol", settings, ("states", "gates", "qubit_0", "qubit_1"))
            by_qubit = {
                int(key[-1]): _definitions(check_keys(key, table, ("states", "gates")))
                for key, table in settings.items()
                if key.startswith("qubit")
            }
            operations = Operations(source, _definitions(settings), by_qubit)
            if not operations.common and not any(by_qubit.values()):
                raise InputError("it defines no state and no gate")
        return operations

    def of(self, qubit: int) -> dict[tuple[str, str], np.ndarray]:
        """Return the definitions that hold for one qubit."""
        return self.common | self.by_qubit.get(qubit, {})

    def vocabulary(self, qubit: int) -> Vocabulary:
        """Return the built-in names, with these definitions added or in their place."""
        definitions = self.of(qubit)
        dimensions = {len(value) for value in definitions.values()} or {2}
        if len(dimensions) > 1:
            raise InputError(f"{self.source} mixes the dimensions {sorted(dimensions)}")
        built_in = Vocabulary.built_in(*dimensions)
        known = {kind: dict(names) for kind, names in built_in.known.items()}
        for (kind, name), value in definitions.items():
            known[kind][built_in.find(kind, name) or name] = value
        return Vocabulary(known)

    def unused(self, parts: list[Protocol]) -> list[str]:
        """Return the definitions that no row of the data names, which may be misspelt."""
        names = [Vocabulary.of(part) for part in parts]
        missing = [key for key in self.common if not any(known.find(*key) for known in names)]
        for qubit, definitions in self.by_qubit.items():
            missing += [k for k in definitions if qubit >= len(parts) or not names[qubit].find(*k)]
        return [f"{kind} {shown(name)}" for kind, name in missing]
