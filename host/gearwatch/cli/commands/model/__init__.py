"""`gearwatch model`: each module here adds its subcommands with `register(group)`."""

import pkgutil
from importlib import import_module

import typer


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            import_module(f"{__name__}.{module.name}").register(group)
    app.add_typer(group, name="model", help="Solve the physical models of a rig: a table, JSON or an interactive plot.")
