"""Data files: netCDF that carries the parameters, seed and versions that produced it."""

import importlib.metadata
import io
import json
import os
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..files import replacing

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_PACKAGES = ("numpy", "scipy", "numba", "qutip", "xarray")
_PARTS = "real_imag"  # netCDF has no complex numbers: they get one more dimension


def provenance(notebook: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record of a run that every file it writes carries."""
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {
        "notebook": notebook,
        "parameters": dict(parameters),
        "seed": parameters.get("seed"),
        "versions": {"python": platform.python_version(), "qnd-lib": __version__, **versions},
    }


def check_format(path: str | os.PathLike[str], found: object, known: int) -> None:
    """Refuse a file that has no format version, or a newer one than ``known``."""
    if not isinstance(found, int | np.integer):
        raise InputError(f"{path} was not written by a notebook: it has no format version")
    if found > known:
        raise InputError(f"{path} has format {found}, newer than {known}; upgrade qnd-lib")


def _as_dataset(data: Any) -> "xr.Dataset":
    import pandas as pd
    import xarray as xr

    if isinstance(data, xr.Dataset):
        return data.copy()
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=data.name or "values")
    if isinstance(data, pd.DataFrame):
        return xr.Dataset.from_dataframe(data)
    return xr.Dataset(
        {
            name: ([f"{name}_axis{axis}" for axis in range(np.ndim(values))], np.asarray(values))
            for name, values in data.items()
        }
    )


def save_data(path: Path, data: Any, record: Mapping[str, Any]) -> None:
    """Write a Dataset, DataArray, DataFrame or dict of arrays, with ``record`` as provenance.

    Data that were loaded from a file keep the provenance that they came with, and ``record``
    stands in it as ``saved_by``.
    """
    dataset = _as_dataset(data)
    if isinstance(own := dataset.attrs.get("provenance"), Mapping):
        record = {**own, "shipped": False, "saved_by": dict(record)}
    for name, variable in list(dataset.data_vars.items()):
        if variable.dtype.kind == "c":
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            dataset[name] = ((*variable.dims, _PARTS), parts, variable.attrs)
    dataset.attrs |= {"format_version": FORMAT, "provenance": json.dumps(record)}
    large = [name for name, v in dataset.items() if v.size > 256 and v.dtype.kind in "iuf"]
    # Built in memory because HDF5 does not survive a full disk.
    image = io.BytesIO()
    dataset.to_netcdf(image, engine="h5netcdf", encoding={name: {"zlib": True} for name in large})
    with replacing(path) as temporary:
        temporary.write_bytes(image.getvalue())


def load_data(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Return the data file of a run, with its provenance as a dict in ``attrs["provenance"]``."""
    import xarray as xr

    try:
        dataset = xr.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError):
        cause = "it is not a whole netCDF file" if Path(path).exists() else "no such file"
        raise InputError(f"cannot read {path}: {cause}") from None
    check_format(path, dataset.attrs.get("format_version"), FORMAT)
    for name, variable in list(dataset.data_vars.items()):
        if _PARTS in variable.dims:
            dataset[name] = (variable.dims[:-1], variable.values @ [1, 1j], variable.attrs)
    dataset.attrs["provenance"] = json.loads(dataset.attrs["provenance"])
    return dataset
