"""What a format's reader is given, and what it gives back: columns of numbers that no rig has named yet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType

from gearwatch.errors import GearwatchError, InputError
from gearwatch.recordings.options import ReadOptions
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor, Edges, Floats

BLOCK_ROWS = 1 << 16
MAX_COLUMNS = 1024
MAX_LOADED_BYTES = 2 << 30  # for what a format's library can only read whole
_ABSURD_SAMPLES = 100_000_000


@dataclass
class Source:
    """A recording that is being opened."""

    name: str  # as the user gave it
    path: Path
    options: ReadOptions
    expected_rate_hz: float | None = None  # the option's or the rig file's
    warnings: list[str] = field(default_factory=list)
    resources: ExitStack = field(default_factory=ExitStack)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def check_length(self, what: str, claimed: int, present: int) -> None:
        """Compare a header's count of samples with what the file holds."""
        if claimed > max(_ABSURD_SAMPLES, 1000 * present):
            raise self.error(
                f"the header claims {claimed:,} samples for {what}, and the file has room for {present:,}. "
                "It is damaged: save or copy it again."
            )
        if claimed > present:
            self.warn(f"The file is cut short: {what} has {present:,} of its {claimed:,} samples.")

    def check_loadable(self, what: str, size_bytes: int) -> None:
        if size_bytes > MAX_LOADED_BYTES:
            raise self.error(
                f"{what} claims {size_bytes / 2**30:,.1f} GB, and at most {MAX_LOADED_BYTES >> 30} GB is read in one "
                "piece. If the file is sound, save it as TDMS, WAV, NumPy or text, which are read bit by bit."
            )

    def check_columns(self, count: int) -> None:
        if count > MAX_COLUMNS:
            raise self.error(f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Save one signal a column.")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    unit: str | None = None  # as the file spells it
    number: int | None = None  # its place from 1, in a file whose time and index columns have places too
    scale: Scale | None = None  # given when the values are ADC counts
    step: Scale | None = None  # the converter's, when the values are whole steps of it but already in `unit`
    only_rises: bool = False  # as a list of pulse times does


@dataclass(frozen=True, eq=False)
class Rows:
    """Evenly spaced rows of the columns that were asked for. An empty cell is NaN."""

    position: float  # of the first row, in sample periods from the table's start
    values: list[Floats]
    done: float  # the share of the table that has been read


@dataclass(frozen=True, eq=False)
class Table:
    """Columns that share their sampling times. `read` takes their places in `columns`, and may be called again."""

    columns: list[Column]
    read: Callable[[Sequence[int]], Iterator[Rows]]
    rate_hz: float | None = None
    start_s: float = 0.0
    rate_error: float = 0.0  # relative, when the rate comes from rounded times


@dataclass(frozen=True, eq=False)
class EdgeList:
    """An angle channel that gearwatch wrote as edges. `read` gives them under the sensor that it is given."""

    sensor: AngleSensor
    read: Callable[[AngleSensor], Iterator[Edges]]


@dataclass(frozen=True)
class Contents:
    tables: list[Table]
    start_ns: int | None = None
    origin_s: float = 0.0  # what the file's own time axis says at time 0
    edge_lists: Sequence[EdgeList] = ()
    exported: bool = False  # written by gearwatch, so that columns bear the names of channels


def optional_library(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise GearwatchError(
            f"{purpose} needs the library {module.partition('.')[0]}. "
            f'Add it by running `pip install ".[{extra}]"` in gearwatch\'s folder.'
        ) from None
