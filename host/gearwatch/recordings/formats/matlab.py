"""MATLAB files. scipy reads versions 4 to 7, h5py version 7.3, and mat-io the timetables and tables of either."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.archives import check_expansion
from gearwatch.recordings.arrays import Array, in_memory, is_signal, sort_arrays, with_settings, without_settings
from gearwatch.recordings.contents import BLOCK_ROWS, Contents, Source
from gearwatch.recordings.exported import MANIFEST, from_manifest
from gearwatch.recordings.formats.matlab_checks import HEADER_BYTES, whole_variables_end
from gearwatch.recordings.timebase import names_time
from gearwatch.recordings.units import tidy_unit

_DEEPEST = 8


def read(source: Source, path: Path) -> Contents:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the libraries remark on display formats and other things of no concern
        variables = _load_hdf5(source, path) if header[124:] == b"\0\2IM" else _load_classic(source, path, header)
    if isinstance(manifest := _scalar(variables.get(MANIFEST)), str):
        numeric = {name: value for name, value in variables.items() if hasattr(value, "dtype") and value.size}
        return from_manifest(source, manifest, {name: _array(name, value).blocks for name, value in numeric.items()})
    return sort_arrays(source, _short_names(without_settings(list(_walk(source, variables, (), [])))))


def _load_classic(source: Source, path: Path, header: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    size = whole = path.stat().st_size
    if order := {b"IM": "<", b"MI": ">"}.get(header[126:]):  # level 4 has neither
        whole = whole_variables_end(source, path, order)
    if order and whole == size and header[116:124].strip(b"\0 "):
        return _load_objects(path)  # the header points to a subsystem, where objects keep their data
    with path.open("rb") as file:
        variables = loadmat(file if whole == size else io.BytesIO(file.read(whole)), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _load_objects(path: Path) -> dict[str, Any]:
    from matio import load_from_mat

    variables = load_from_mat(str(path), add_table_attrs=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _load_hdf5(source: Source, path: Path) -> dict[str, Any]:
    import h5py

    file = source.resources.enter_context(h5py.File(path, "r"))
    sizes: list[int] = []
    file.visititems(lambda _, node: sizes.append(node.nbytes) if isinstance(node, h5py.Dataset) else None)
    check_expansion(source, path.stat().st_size, sum(sizes))
    if "#subsystem#" in file:
        source.check_loadable("it", sum(sizes))
        return _load_objects(path)

    def value(node: Any, depth: int) -> Any:
        if depth > _DEEPEST or "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):  # links and external storage could lead out of the file
            own = [name for name in node if name[0] != "#" and isinstance(node.get(name, getlink=True), h5py.HardLink)]
            return {name: value(node[name], depth + 1) for name in own}
        if node.external or node.is_virtual:
            return None
        if h5py.check_dtype(ref=node.dtype):
            return [value(file[reference], depth + 1) for reference in node[()].ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            return "".join(map(chr, node[()].ravel()[: 1 << 24]))
        return node[()].T if node.size <= BLOCK_ROWS else node

    variables: dict[str, Any] = value(file, 0)
    return variables


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1 and value.dtype.kind in "iufUT":
        return value.item()
    return value if isinstance(value, str | int | float) else None


def _walk(source: Source, value: Any, path: tuple[str, ...], around: list[dict[str, Any]]) -> Iterator[Array]:
    """The signals in a variable, however deep in structs and cells. `around` holds the settings, nearest first."""
    if len(path) > _DEEPEST:
        return
    name, value = ".".join(path), _unwrapped(value)
    if isinstance(value, Mapping):
        settings = {key: _scalar(item) for key, item in value.items()}
        known = [settings, *around, *_settings_structs(value)]
        found = [one for key, item in value.items() for one in _walk(source, item, (*path, key), known)]
        if path and any(names_time(key) and _scalar(item) is None for key, item in value.items()):
            found = [replace(one, group=one.group or name) for one in found]  # the struct has its own time
        titles = [text for key, text in settings.items() if key.lower() in ("name", "title", "label") and text]
        titled = path and len(found) == 1 and titles and isinstance(titles[0], str)
        yield from [replace(found[0], name=titles[0])] if titled else found
    elif isinstance(value, list):
        source.check_columns(len(value) if any(_scalar(item) is None for item in value) else 0)
        for number, item in enumerate(value, 1):
            yield from _walk(source, item, (*path[:-1], f"{path[-1]}_{number}"), around)
    elif hasattr(value, "columns"):
        yield from (_with_all(array, around) for array in _table_arrays(source, name, value))
    elif isinstance(getattr(value, "dtype", None), np.dtype) and not hasattr(value, "nnz"):
        if is_signal(source, name, value.dtype, value.shape):
            yield replace(_with_all(_array(path[-1], value), around), name=name)
    elif value is not None and _scalar(value) is None:
        source.warn(f"{name} is left out: it is not an array, a table or a timetable.")


def _settings_structs(fields: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Those fields that are structs of single values, such as a header that stands beside the signals."""
    for struct in map(_unwrapped, fields.values()):
        if isinstance(struct, Mapping) and all(_scalar(item) is not None for item in struct.values()):
            yield {key: _scalar(item) for key, item in struct.items()}


def _unwrapped(value: Any) -> Any:
    """Structs as dicts and cells as lists, whichever library loaded them."""
    if hasattr(value, "_fieldnames"):
        return {field: getattr(value, field) for field in value._fieldnames}
    if not isinstance(value, np.ndarray) or not (value.dtype.names or value.dtype.hasobject) or value.dtype.kind == "T":
        return value
    items = [{field: item[field] for field in value.dtype.names} if value.dtype.names else item for item in value.flat]
    return _unwrapped(items[0]) if len(items) == 1 else items


def _with_all(array: Array, around: list[dict[str, Any]]) -> Array:
    for settings in around:
        array = with_settings(array, settings)
    return array


def _table_arrays(source: Source, name: str, table: Any) -> Iterator[Array]:
    """A timetable's row times come last, so that its variables count from 1 as they do in MATLAB."""
    units = list(table.attrs.get("VariableUnits") or table.attrs.get("varUnits") or [])
    units = units if len(units) == len(table.columns) else [None] * len(table.columns)
    columns = [(str(heading), table[heading], unit) for heading, unit in zip(table.columns, units, strict=True)]
    if table.index.dtype.kind in "mM":
        columns.append(("Time", table.index, None))
    for heading, column, unit in columns:
        values = np.asarray(column.values)
        if values.dtype.kind in "biufmM":
            yield in_memory(f"{name}.{heading}", values, unit=tidy_unit(unit), group=name)
        else:
            source.warn(f"{heading} is left out: it does not hold numbers.")


def _array(name: str, value: Any) -> Array:
    """Of an array in memory, or of an HDF5 dataset, which stays on disk."""
    if isinstance(value, np.ndarray | np.generic):
        return in_memory(name, np.asarray(value))
    return Array(name, max(value.shape), partial(_dataset_blocks, value), value.size // max(value.shape))


def _dataset_blocks(dataset: Any) -> Iterator[NDArray[Any]]:
    axis = int(np.argmax(dataset.shape))
    for first in range(0, dataset.shape[axis], BLOCK_ROWS):
        block = np.moveaxis(dataset[(*[slice(None)] * axis, slice(first, first + BLOCK_ROWS))], axis, 0)
        yield block.ravel() if block.size == len(block) else block.reshape(len(block), -1)


def _short_names(arrays: list[Array]) -> list[Array]:
    """`run.accel` is just `accel`, unless another variable has that field too."""
    lasts = [array.name.rpartition(".")[2] for array in arrays]
    return [replace(one, name=last) if lasts.count(last) == 1 else one for one, last in zip(arrays, lasts, strict=True)]
