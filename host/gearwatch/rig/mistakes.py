"""Turns pydantic's validation errors into sentences: the key, what was expected, and the nearest valid spelling."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gearwatch.rig.section import suggestion

_MOST_SHOWN = 10
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list (tables that repeat take double brackets)",
    "model_attributes_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
}


def describe(error: ValidationError, root: type[BaseModel]) -> list[str]:
    """One line for each key at fault."""
    lines: dict[tuple[str, str], str] = {}
    offered = set()
    # Unknown keys go first: a misspelt key also shows up as a missing one, which then needs no line of its own.
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden"):
        key, table = _locate(detail["loc"], root)
        parent, _, leaf = key.rpartition(".")
        if detail["type"] == "extra_forbidden":
            hint = suggestion(leaf, table.model_fields)
            offered.add((parent, hint))
            sentence = f"unknown key. {hint}"
        elif detail["type"] == "missing" and (parent, suggestion(leaf, [leaf])) in offered:
            continue
        else:
            sentence = _sentence(detail)
        lines.setdefault((key, "" if key else sentence), f"{key}: {sentence}" if key else sentence)
    shown = list(lines.values())
    if len(shown) > _MOST_SHOWN:
        shown[_MOST_SHOWN:] = [f"and {len(shown) - _MOST_SHOWN} more"]
    return shown


def _sentence(detail: ErrorDetails) -> str:
    kind, found, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return "this key is required. Add it."
    if kind == "value_error":
        return str(context["error"])
    if kind == "union_tag_not_found":
        return f"the key {context['discriminator']} is required. Add it."
    if kind == "union_tag_invalid":
        hint = suggestion(str(context["tag"]), _quoted(context["expected_tags"]))
        return f"{context['discriminator']} cannot be {_show(context['tag'])}. {hint}"
    if kind == "literal_error" and isinstance(found, str) and (choices := _quoted(context["expected"])):
        return f"cannot be {_show(found)}. {suggestion(found, choices)}"
    expected = _EXPECTED.get(kind) or re.sub(r"^\w+ should (be|have) ", "", detail["msg"])
    if kind.startswith(("greater_than", "less_than")):
        expected = f"a number {expected}"
    return f"expected {expected}, found {_show(found)}."


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _show(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _locate(location: tuple[int | str, ...], root: type[BaseModel]) -> tuple[str, type[BaseModel]]:
    """The key as the user would write it, counting repeated tables from 1, and the table that holds it."""
    key, table, candidates = "", root, [root]
    for step in location:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif len(candidates) > 1:  # the step is the tag that chose among several kinds of table
            candidates = [model for model in candidates if step in _tags(model)][:1]
        elif candidates:
            key, table = f"{key}.{step}" if key else step, candidates[0]
            field = table.model_fields.get(step)
            candidates = list(_tables(field.annotation)) if field else []
    return key, table


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _tags(model: type[BaseModel]) -> list[object]:
    literals = [field.annotation for field in model.model_fields.values() if get_origin(field.annotation) is Literal]
    return [model.__name__, *(tag for literal in literals for tag in get_args(literal))]
