"""Opening NetCDF, HDF5 and .npy files as lists of variables."""

import dataclasses
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.readers.sources import Source
from lpf_cli.readers.variables import Variable
from lpf_cli.results.files import open_hdf5

if TYPE_CHECKING:
    import netCDF4


def _datasets(file: h5py.File) -> list[h5py.Dataset]:
    datasets: list[h5py.Dataset] = []
    file.visititems(
        lambda _, item: datasets.append(item) if isinstance(item, h5py.Dataset) else None
    )
    return datasets


def _hdf5_variables(file: h5py.File) -> Iterator[Variable]:
    for data in _datasets(file):
        if data.shape is None or b"not a netCDF variable" in np.bytes_(data.attrs.get("NAME", b"")):
            continue
        named = [axis[0].name[1:] if len(axis) else axis.label for axis in data.dims]
        if data.is_scale and named:
            named[0] = data.name[1:]
        dims = _distinct(named)
        for member in data.dtype.names or [None]:
            name = f"{data.name[1:]}/{member}" if member else data.name[1:]
            yield Variable(
                name,
                dims,
                data.shape,
                data.attrs,
                data.fields(member) if member else data,
                data.dtype.kind in "iu",
            )


def _distinct(dims: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        dim if dim and "phony_dim" not in dim and dims.count(dim) == 1 else f"#{k}"
        for k, dim in enumerate(dims)
    )


def _netcdf_variables(group: "netCDF4.Dataset") -> Iterator[Variable]:
    for data in group.variables.values():
        data.set_auto_maskandscale(False)
        data.set_auto_chartostring(False)
        dims = [f"{dim.group().path}/{dim.name}".lstrip("/") for dim in data.get_dims()]
        attributes = {name: data.getncattr(name) for name in data.ncattrs()}
        yield Variable(
            f"{group.path}/{data.name}".lstrip("/"),
            _distinct(dims),
            data.shape,
            attributes,
            data,
            np.dtype(data.dtype).kind in "iu",
        )
    for child in group.groups.values():
        yield from _netcdf_variables(child)


def _needs_netcdf4(file: h5py.File) -> bool:
    """netCDF4 knows NetCDF's own layouts and more compressions; h5py knows lzf and compounds."""
    datasets = _datasets(file)
    if any(data.compression == "lzf" or data.dtype.names for data in datasets):
        return False
    lists = [data.id.get_create_plist() for data in datasets]
    filters = {each.get_filter(k)[0] for each in lists for k in range(each.get_nfilters())}
    netcdf = "_NCProperties" in file.attrs or any(
        "_Netcdf4Dimid" in data.attrs for data in datasets
    )
    return netcdf or any(code > h5py.h5z.FILTER_RESERVED for code in filters)


@contextmanager
def _opened(source: Source) -> Iterator[list[Variable]]:
    if source.kind == "npy":
        try:
            array = np.load(source.plain, mmap_mode="r")
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{source.path} is not a whole .npy file of numbers.") from error
        members = {name: array[name] for name in array.dtype.names or ()} or {"states": array}
        yield [
            Variable(name, _distinct([""] * data.ndim), data.shape, {}, data, False)
            for name, data in members.items()
        ]
        return
    if source.kind == "hdf5":
        with open_hdf5(source.plain) as file:
            if not _needs_netcdf4(file):
                yield list(_hdf5_variables(file))
                return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of NumPy's binary layout, which is compatible.
        import netCDF4

    with netCDF4.Dataset(source.plain.absolute()) as dataset:
        variables = list(_netcdf_variables(dataset))
        if source.kind == "netcdf3":  # The library reads zeros past the end of such a file.
            stored = dataset.variables.values()
            if (
                sum(math.prod(v.shape) * v.dtype.itemsize for v in stored)
                > source.plain.stat().st_size
            ):
                raise InputError(f"{source.path} is truncated. Copy it again from its source.")
        yield variables


def _pick(variables: list[Variable], choice: str, path: Path) -> list[Variable]:
    """Keep one entry of a dimension: `depth=5` by its coordinate, or from 0 if it has none."""
    word, _, wanted = choice.partition("=")
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    by_bare_name = {dim.rpartition("/")[2]: dim for dim in sizes}
    if word not in by_bare_name:
        raise InputError(f"{path} has no dimension '{word}'. {suggest(word, by_bare_name)}")
    dim = by_bare_name[word]
    labels = next(
        (v.read_words([dim])[0] for v in variables if v.name == dim), np.arange(sizes[dim])
    )
    texts = [label if isinstance(label, str) else f"{label:g}" for label in labels.tolist()]
    if re.fullmatch(r"-?[\d.]*\d(e[-+]?\d+)?", wanted) and labels.dtype.kind != "U":
        wanted = f"{float(wanted):g}"
    if texts.count(wanted) != 1:
        raise InputError(f"{path} has no single entry {choice}. It has: {', '.join(texts)[:400]}.")
    return [
        dataclasses.replace(v, picked={**v.picked, dim: texts.index(wanted)}) for v in variables
    ]


@contextmanager
def open_variables(source: Source, picks: Sequence[str] = ()) -> Iterator[list[Variable]]:
    try:
        with _opened(source) as variables:
            for choice in picks:
                variables = _pick(variables, choice, source.path)
            yield variables
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{source.path} is damaged, or compressed in a way that netCDF4 does not know "
            f"({error}). Copy it again from its source."
        ) from error
