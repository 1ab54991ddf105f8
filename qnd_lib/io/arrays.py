"""NumPy files, opened without unpickling and without trusting the size that they declare."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .source import Source, malformed


def parse_npy(name: str, data: bytes) -> np.ndarray:
    """Return the array in the bytes of an npy file."""
    stream = io.BytesIO(data)
    with malformed(name, "npy"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise InputError(
                f"{name} holds pickled Python objects, which could run code and are never opened; "
                "save arrays of numbers or of text"
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
            raise InputError(f"{name} is cut short: it is too small for its shape {shape}")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


def read_arrays(source: Source) -> dict[str, np.ndarray]:
    """Return the arrays of an npz file by name, or that of an npy file under the name ""."""
    if source.kind == "npy":
        return {"": parse_npy(source.name, source.data)}
    with malformed(source.name, "npz"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        return {
            member.removesuffix(".npy"): parse_npy(f"{source.name}, {member}", archive.read(member))
            for member in archive.namelist()
        }
