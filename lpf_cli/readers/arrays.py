"""The variables of a NetCDF, HDF5 or .npy file, with their labels, decoded by CF's conventions."""

import dataclasses
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import h5py
import numpy as np

from lpf_cli.errors import InputError, suggest
from lpf_cli.readers.columns import Column
from lpf_cli.readers.decoding import decode
from lpf_cli.readers.names import Names, plain
from lpf_cli.readers.sources import Source
from lpf_cli.results.files import open_hdf5

if TYPE_CHECKING:
    import netCDF4

Index = int | slice


class Stored(Protocol):
    def __getitem__(self, index: tuple[Index, ...], /) -> np.ndarray: ...


@dataclass(frozen=True)
class Variable:
    name: str
    """With its groups: `data/ku/ssha`."""
    stored_dims: tuple[str, ...]
    """A dimension with no name is called `#0`, `#1` and so on."""
    stored_shape: tuple[int, ...]
    attributes: Mapping[str, object]
    stored: Stored
    whole_numbers: bool
    picked: Mapping[str, int] = dataclasses.field(default_factory=dict)
    """Dimensions of which one entry is wanted."""

    @property
    def sizes(self) -> dict[str, int]:
        sizes = zip(self.stored_dims, self.stored_shape, strict=True)
        return {dim: size for dim, size in sizes if dim not in self.picked}

    @property
    def bare_name(self) -> str:
        return self.name.rpartition("/")[2]

    def text(self, attribute: str) -> str:
        value = np.ravel(np.asarray(self.attributes.get(attribute, "")))[:1].tolist() or [""]
        return value[0].decode(errors="replace") if isinstance(value[0], bytes) else str(value[0])

    def hints(self) -> list[str]:
        """What CF's attributes say that it is."""
        degrees = re.fullmatch(r"degrees?_?(e|n)(ast|orth)?", self.text("units").lower())
        by_units = {"e": "longitude", "n": "latitude"}[degrees[1]] if degrees else ""
        hints = [self.text("standard_name"), by_units, f"axis {self.text('axis')}"]
        return [plain(hint) for hint in hints if hint]

    def column(self, values: np.ndarray) -> Column:
        return Column(self.name, values, self.text("units"), self.text("calendar"))

    def read(
        self, where: Mapping[str, Index] | None = None, fills: Sequence[float] = ()
    ) -> np.ndarray:
        """Floats with NaN where missing, or text."""
        index = {**self.picked, **(where or {})}
        raw = np.asarray(
            self.stored[tuple(index.get(dim, slice(None)) for dim in self.stored_dims)]
        )
        if raw.dtype.kind in "fiub":
            return decode(raw, self.attributes, fills)
        if raw.dtype.kind == "O":
            raw = np.array(raw.tolist())
        if raw.dtype.kind not in "SU":
            raise InputError(f"The variable {self.name} holds {raw.dtype}. Store numbers or text.")
        return np.char.decode(raw, "utf-8", "replace") if raw.dtype.kind == "S" else raw

    def read_words(self, dims: Sequence[str]) -> tuple[np.ndarray, list[str]]:
        """As `read`, with its dimensions. Characters along a last one, not in `dims`, are words."""
        values, own = self.read(), list(self.sizes)
        if values.dtype == "U1" and own and own[-1] not in dims:
            words = ["".join(row) for row in values.reshape(-1, values.shape[-1])]
            return np.array(words, str).reshape(values.shape[:-1]), own[:-1]
        return values, own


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


def find_variable(variables: Sequence[Variable], name: str, path: Path) -> Variable | None:
    """By its path, by its name in whichever group, or by its CF standard name."""
    for label in (lambda v: v.name, lambda v: v.bare_name, lambda v: v.text("standard_name")):
        for same in (str, plain):
            found = [v for v in variables if same(label(v)) == same(name.lstrip("/"))]
            if len(found) > 1:
                raise InputError(
                    f"{path}: '{name}' could be {' or '.join(v.name for v in found)}. Give the whole name."
                )
            if found:
                return found[0]
    return None


def nearest_first(variables: Sequence[Variable], data: Variable) -> tuple[list[Variable], Names]:
    """The variables that may describe `data`: those it names as coordinates, then its own group's."""
    listed = [name.rpartition("/")[2] for name in data.text("coordinates").split()]
    sizes = data.sizes

    def along(variable: Variable) -> bool:
        own = [dim for dim, size in variable.sizes.items() if size > 1]
        return (
            variable.bare_name in listed
            or all(dim in sizes for dim in own)
            or (variable.stored_shape == data.stored_shape)
        )

    def distance(variable: Variable) -> tuple[bool, int, bool]:
        group = variable.name.removesuffix(variable.bare_name)
        above = len(group) if data.name.startswith(group) else -1
        return (
            not along(variable),
            -above,
            variable.bare_name not in listed and variable.name not in sizes,
        )

    ordered = sorted(variables, key=distance)
    bare = [variable.bare_name for variable in ordered]
    names = [bare[k] if bare.index(bare[k]) == k else f"/{v.name}" for k, v in enumerate(ordered)]
    hints = [
        [plain(v.name), plain(f"/{v.name}"), *(v.hints() if along(v) else ())] for v in ordered
    ]
    return ordered, Names(names, hints)


def is_vertical(dim: str, variables: Sequence[Variable]) -> bool:
    axis = next((variable for variable in variables if variable.name == dim), None)
    if axis is not None and ("axis z" in axis.hints() or axis.text("positive")):
        return True
    return bool(re.search(r"(?i)depth|lev|height|pres|altitude|^z$", dim.rpartition("/")[2]))
