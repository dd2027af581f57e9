"""`gearwatch example-tests`: a pytest suite to start from."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command("example-tests")(example_tests)


def example_tests(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write them in.", show_default=False)],
    force: Annotated[bool, typer.Option("--force", help="Replace files of the same names.")] = False,
) -> None:
    """Write example hardware-in-the-loop tests: an end-of-line check, a run-up and a fault drill."""
    from importlib.resources import files
    from importlib.util import find_spec

    from gearwatch.errors import InputError
    from gearwatch.examples import example_text
    from gearwatch.files import check_output, whole_file

    suite = (files("gearwatch_hil") / "example_suite").iterdir()
    texts = {file.name: file.read_text(encoding="utf-8") for file in suite if file.name.endswith((".py", ".ini"))}
    texts["rig.toml"] = example_text("demo")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Give another path.") from None
    for name in texts:
        check_output(folder / name, overwrite=force)
    for name, text in texts.items():
        with whole_file(folder / name, overwrite=force) as scratch:
            scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {', '.join(sorted(texts))} in {folder}. Run them with:")
    if find_spec("pytest") is None:
        print("  pip install pytest")
    print(f"  pytest {folder}")
