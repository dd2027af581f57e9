"""The rig files that ship with gearwatch: every NAME.toml here, whose first line says what it is."""

from __future__ import annotations

from importlib.resources import files

from gearwatch.errors import InputError
from gearwatch.rig import Rig, parse_rig
from gearwatch.rig.section import suggestion


def example_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in files(__name__).iterdir() if file.name.endswith(".toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise InputError(f"There is no example '{name}'. {suggestion(name, example_names())}")
    return (files(__name__) / f"{name}.toml").read_text(encoding="utf-8")


def example_summary(name: str) -> str:
    return example_text(name).partition("\n")[0].removeprefix("# ")


def load_example(name: str) -> Rig:
    return parse_rig(example_text(name), source=f"the example {name}")
