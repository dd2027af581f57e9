"""The `gearwatch` command: finds the subcommands, and turns errors into messages and exit statuses."""

from __future__ import annotations

import io
import os
import pkgutil
import signal
import sys
from importlib import import_module
from importlib.metadata import entry_points
from typing import Annotated, NoReturn

import typer

from gearwatch import __version__
from gearwatch.errors import GearwatchError, InputError
from gearwatch_analysis.errors import AnalysisError

_FIRST_IN_HELP = [
    "demo",
    "init",
    "info",
    "baseline",
    "analyze",
    "replay",
    "flash",
    "doctor",
    "calibrate",
    "run",
    "report",
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gearwatch {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Monitor a gear test rig, and say which gear and tooth is going wrong. Start with `gearwatch demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in [*(point.value for point in entry_points(group="gearwatch.commands")), "gearwatch.cli.commands"]:
        for module in pkgutil.iter_modules(import_module(name).__path__):
            if not module.name.startswith("_"):
                import_module(f"{name}.{module.name}").register(app)
    _arrange_help(app)
    return app


def _arrange_help(app: typer.Typer) -> None:
    """List the commands in the order in which a newcomer needs them, each with its whole first sentence."""

    def place(command: typer.models.CommandInfo) -> int:
        name = command.name or getattr(command.callback, "__name__", "")
        return _FIRST_IN_HELP.index(name) if name in _FIRST_IN_HELP else len(_FIRST_IN_HELP)

    app.registered_commands.sort(key=place)
    for command in app.registered_commands:
        command.short_help = command.short_help or (command.help or command.callback.__doc__ or "").partition("\n")[0]
    for group in app.registered_groups:
        if group.typer_instance is not None:
            _arrange_help(group.typer_instance)


def _fail(message: object, status: int) -> NoReturn:
    if os.environ.get("GEARWATCH_TRACEBACK"):
        raise
    print(f"gearwatch: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin on the cores that links and worker processes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind as for Ctrl-C, so that no half file is left
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a pipe on Windows cannot take every letter of a name
    try:
        build_app()(prog_name="gearwatch")
    except SystemExit as ending:
        sys.exit(0 if ending.code == 130 else ending.code)  # typer's status for Ctrl-C; a stop is no failure here
    except KeyboardInterrupt:
        sys.exit(0)
    except (InputError, AnalysisError) as error:
        _fail(error, 2)
    except GearwatchError as error:
        _fail(error, 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else error, 1)
    except MemoryError:
        _fail("Out of memory. Try a shorter interval or fewer points.", 1)
    except Exception as error:
        _fail(f"This is a bug: {error!r}. Set GEARWATCH_TRACEBACK=1 and report what it prints.", 1)
