"""What the sections of a rig file share: strictness, and the kinds of value."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A table of the rig file. Unknown keys are mistakes, and no text is taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def _printable(name: str) -> str:
    if name != name.strip() or any(unicodedata.category(letter) in ("Cc", "Zl", "Zp") for letter in name):
        raise ValueError("a name has no control characters and no space at either end")
    return name


Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid spelling, or all of them when none is near."""
    valid = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), valid, n=1, cutoff=0.6)
    nearest = nearest or [choice for choice in valid if choice.startswith(word.lower() + "_")]
    if nearest:
        return f"Did you mean '{valid[nearest[0]]}'?"
    return f"Expected one of: {', '.join(valid.values())}." if valid else "The rig file defines none."


def require_known(key: str, what: str, name: str | None, known: Iterable[str]) -> None:
    """Check that `key` refers to something that the rig file defines."""
    choices = list(known)
    if name is not None and name not in choices:
        raise ValueError(f"{key}: there is no {what} '{name}'. {suggestion(name, choices)}")


def require_unique(table: str, names: Iterable[str]) -> None:
    seen = set()
    for number, name in enumerate(names, 1):
        if name in seen:
            raise ValueError(f"{table}[{number}].name: '{name}' is used twice. Give each [[{table}]] its own name.")
        seen.add(name)
