"""One circuit of a SamplerV2 result: live, saved by RuntimeEncoder, or from IBM's REST interface.

Each register is a BitArray, hexadecimal ``samples`` with ``num_bits`` (the REST schema
sampler_result_v2), or complex points [shot, bit] if the measurement was kerneled.
"""

import base64
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, shown
from .arrays import parse_npy
from .records import MAX_BITS, Record, own_name, packed
from .source import MAX_BYTES, located

_SWEPT = "it sweeps parameters; bind them first"
_TWIRLED = (
    "the job was twirled, and flips around a readout change what is measured; "
    "turn options.twirling off"
)


def untagged(value: Any) -> Any:
    """Remove the wrapper that Qiskit's RuntimeEncoder puts around an object."""
    return value["__value__"] if isinstance(value, Mapping) and "__value__" in value else value


def field_of(value: Any, name: str) -> Any:
    """Return an attribute of a live Qiskit object, or the same entry of a saved one."""
    value = untagged(value)
    return untagged(value[name]) if isinstance(value, Mapping) else getattr(value, name)


def is_pub(result: Any) -> bool:
    """Tell one circuit of a sampler from one of ``Result.to_dict()``, and from anything else."""
    if not isinstance(result, Mapping):
        return hasattr(result, "join_data")
    data = untagged(result.get("data"))
    if not isinstance(data, Mapping):
        return hasattr(data, "shape")
    return "field_names" in data or any(
        isinstance(register, Mapping) and "samples" in register for register in data.values()
    )


def _array(value: Any) -> np.ndarray:
    if not isinstance(value, str):
        return np.asarray(value)
    unpacker = zlib.decompressobj()
    data = unpacker.decompress(base64.b64decode(value), MAX_BYTES // 8)
    if not unpacker.eof:
        raise InputError("its array is cut short or too large")
    return parse_npy("its array", data)


def _samples(samples: Any, width: int) -> np.ndarray:
    if not isinstance(samples, list):
        raise InputError(f"samples must be a list, got {shown(samples)}")
    if samples and isinstance(samples[0], list):
        return np.zeros((0, 0, 1), np.uint8)  # one list for each value of a parameter
    index = {text: row for row, text in enumerate(dict.fromkeys(samples))}
    for text in index:
        if not re.fullmatch("0x[0-9a-f]+", str(text).lower()) or int(text, 16) >> width:
            raise InputError(
                f"shot {samples.index(text)} must be {width} bits in hexadecimal, as 0x1, "
                f"got {shown(text)}"
            )
    return packed([int(text, 16) for text in index], width)[[index[text] for text in samples]]


def _register(register: Any) -> tuple[np.ndarray, int]:
    """Return a register's rows, as in a :class:`Record`, and its number of bits."""
    register = untagged(register)
    if isinstance(register, str | np.ndarray):
        points = _array(register)
        if points.dtype.kind != "c" or not points.ndim:
            raise InputError(f"expected bits or complex IQ points, got an array of {points.dtype}")
        return points, points.shape[-1]
    width = check_integer("num_bits", field_of(register, "num_bits"), at_most=MAX_BITS)
    if isinstance(register, Mapping) and "samples" in register:
        return _samples(register["samples"], width), width
    array = _array(field_of(register, "array"))
    if array.dtype != np.uint8 or array.shape[-1] != (width + 7) // 8:
        raise InputError(f"its array of {array.dtype} {array.shape} does not hold {width} bits")
    return array[..., ::-1], width  # a BitArray stores its most significant byte first


def pub_record(position: int, pub: Any, on_device: bool) -> Record:
    """Return one entry of a SamplerV2 result, joining its registers shot by shot."""
    metadata = field_of(pub, "metadata").get("circuit_metadata") or {}
    name = own_name(metadata, metadata.get("name", position))
    data = field_of(pub, "data")
    saved = isinstance(data, Mapping) and "field_names" in data
    registers: dict[str, range] = {}
    blocks: list[np.ndarray] = []
    start = 0
    for register, content in (data["fields"] if saved else data).items():
        with located(f"circuit {shown(name)}, register {shown(register)}"):
            block, width = _register(content)
            if blocks and (block.shape[:-1], block.dtype) != (
                blocks[0].shape[:-1],
                blocks[0].dtype,
            ):
                raise InputError(f"its shots do not match those of {shown(next(iter(registers)))}")
        registers[register] = range(start, start + width)
        start += block.shape[-1] * (1 if block.dtype.kind == "c" else 8)
        blocks.append(block)
    if not blocks:
        return Record(name, metadata=metadata, fault="it measures nothing")
    swept = data["shape"] if saved else getattr(data, "shape", None)
    if blocks[0].ndim > 2 or swept:
        return Record(name, metadata=metadata, fault=_SWEPT)
    if blocks[0].ndim < 2:
        fault = 'its IQ points are averaged over the shots; use meas_type="kerneled"'
        return Record(name, metadata=metadata, fault=fault)
    return Record(
        name,
        np.asfortranarray(np.hstack(blocks)),
        width=sum(map(len, registers.values())),
        registers=registers,
        ordered=len(registers) == 1,
        metadata=metadata,
        on_device=on_device,
    )


def remarks_on(metadata: Mapping[str, Any]) -> list[str]:
    """Name the sampler's options that spoil a tomography, from a result's or a pub's metadata."""
    options = metadata.get("options") or {}
    spoiling = {
        _TWIRLED: metadata.get("num_randomizations"),
        "the job used dynamical decoupling, whose pulses count as errors of the readout": (
            options.get("dynamical_decoupling", {}).get("enable")
        ),
        "the job ran with init_qubits off, so its qubits may not have started in g": (
            options.get("execution", {}).get("init_qubits") is False
        ),
    }
    return [remark for remark, used in spoiling.items() if used]
