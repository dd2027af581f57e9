"""Finds the columns that a rig file's channels name, by number or by heading."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

from gearwatch.recordings.contents import Column, Contents, Source, Table
from gearwatch.recordings.units import split_heading
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel, EncoderChannel, SampledChannel, TachometerChannel
from gearwatch.rig.section import suggestion


@dataclass(frozen=True, eq=False)
class Located:
    table: Table
    place: int  # in the table
    column: Column  # with a number, and a name that no other column has
    heading: str  # as in the file


def list_columns(contents: Contents) -> list[Located]:
    """Every signal of the file, in the file's order."""
    located: list[Located] = []
    seen: Counter[str] = Counter()
    for table in contents.tables:
        for place, column in enumerate(table.columns):
            number = column.number or len(located) + 1
            name = "".join(letter for letter in column.name if letter.isprintable()).strip() or f"column{number}"
            while seen[name]:
                seen[name] += 1
                name = f"{name} #{seen[name]}"
            seen[name] = 1
            located.append(Located(table, place, replace(column, name=name, number=number), column.name))
    return located


def loose(name: str) -> str:
    """A name without what editors and people change: case, spacing, and the way that accents are stored."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def references(channel: SampledChannel | AngleChannel) -> dict[str, int | str]:
    """The channel's column keys with their values. One that is left out stands for the channel's name."""
    found: dict[str, int | str | None]
    if isinstance(channel, EncoderChannel):
        found = {
            "column_a": channel.column_a or f"{channel.name}_a",
            "column_b": channel.column_b or f"{channel.name}_b",
        }
    else:
        found = {"column": channel.column or channel.name}
    if isinstance(channel, EncoderChannel | TachometerChannel):
        found["column_index"] = channel.column_index
    return {key: value for key, value in found.items() if value is not None}


class ColumnFinder:
    def __init__(self, source: Source, columns: list[Located], rig: Rig) -> None:
        self._source, self._columns = source, columns
        self._channel_names = {loose(channel.name) for channel in rig.channel}
        self._numbered = {found.column.number: found for found in columns}
        numbers = {value for channel in rig.channel for value in references(channel).values() if isinstance(value, int)}
        skipped = [number for number in sorted(numbers) if number not in self._numbered]
        if skipped and max(numbers) <= len(columns):
            self._numbered = dict(enumerate(columns, 1))
            source.warn(
                f"Column {skipped[0]} of the file is a time, an index or text, so the rig file's column numbers "
                "are taken to count the signals only."
            )

    def find(self, channel: str, key: str, reference: int | str) -> Located:
        if isinstance(reference, str):
            return self._by_heading(channel, key, reference)
        if reference not in self._numbered:
            held = ", ".join(f"{number} ({found.column.name})" for number, found in list(self._numbered.items())[:20])
            raise self._source.error(
                f"the rig file gives {key} = {reference} for channel '{channel}', and the file has signals in "
                f"column{'s' * (len(self._numbered) > 1)} {held}. Correct the rig file, or give another recording."
            )
        found = self._numbered[reference]
        if loose(found.heading) in self._channel_names - {loose(channel)}:
            self._source.warn(
                f"{channel}: its column {reference} is headed '{found.heading}', which is another channel's name. "
                "Check the rig file's column numbers."
            )
        return found

    def _by_heading(self, channel: str, key: str, heading: str) -> Located:
        wanted = {loose(heading), loose(split_heading(heading)[0])}
        for matches in (
            [found for found in self._columns if found.heading == heading],
            [found for found in self._columns if loose(found.heading) in wanted],
            [found for found in self._columns if loose(found.column.name) in wanted],
            [found for found in self._columns if loose(found.heading).endswith(f"/{loose(heading)}")],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " and ".join(str(found.column.number) for found in matches[:5])
                raise self._source.error(
                    f"columns {numbers} are all headed '{heading}'. Give channel '{channel}' its {key} by number."
                )
        hint = suggestion(heading, [found.column.name for found in self._columns[:40]])
        raise self._source.error(
            f"there is no column '{heading}' for channel '{channel}'. {hint} Set the channel's {key} in the rig file."
        )
