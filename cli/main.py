"""The entry point. Only the command that is asked for is imported, which keeps start-up short."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from ..models.errors import WattcastError
from ..models.text import printable
from .options import with_options

# Each is the function `command` of the module of its name.
COMMANDS = {
    "demo": "Watch live forecasts of simulated homes, or of your own file.",
    "home": "Forecast a home live from MQTT, with sensors for Home Assistant.",
    "replay": "Stream files through the forecaster, or into Kafka.",
    "worker": "Run the live service on Kafka and Redis.",
    "subscribe": "Print a forecast topic.",
    "serve": "Serve the dashboard and the HTTP API.",
    "schema": "Print the JSON Schema of a topic's messages.",
    "inspect": "Show how a file is understood.",
    "disaggregate": "Split a home's power by appliance, minute by minute.",
    "backtest": "Score forecasts walk-forward on your own data.",
    "bid": "Say what to buy for a delivery day, in market blocks.",
    "fleet": "Forecast a fleet's total for the day ahead.",
    "weather": "Fetch weather forecasts from Open-Meteo, into a file or Kafka.",
    "segment": "Group homes by what they cost to serve.",
    "meter": "Export, import or delete a stored meter, or name its appliances.",
    "migrate": "Copy a single server's store into a cluster, or onto another server.",
}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"wattcast {__version__}")
        raise typer.Exit


def _own_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _import_kmedoids_alone() -> None:
    """It would bring scikit-learn, which takes a second, for a class that no command uses."""
    if "sklearn.base" not in sys.modules:
        sys.modules["sklearn.base"] = None  # pyright: ignore[reportArgumentType]
        try:
            import_module("kmedoids")
        finally:
            del sys.modules["sklearn.base"]


def build_app(wanted: str | None) -> typer.Typer:
    app = typer.Typer(
        name="wattcast",
        help="Appliance-aware forecasts for electricity meter feeds.",
        no_args_is_help=True,
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        # A traceback's local variables could hold passwords.
        pretty_exceptions_enable=False,
    )
    app.callback()(_own_options)
    for name, summary in COMMANDS.items():
        if name != wanted:
            app.command(name, help=summary)(lambda: None)
            continue
        _import_kmedoids_alone()
        command = import_module(f".{name}", __package__).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(with_options(command))
    return app


@contextmanager
def _lasting() -> Iterator[None]:
    """What is imported stays, so the garbage collector need not look through it, now or at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def main(arguments: list[str] | None = None) -> None:
    # The matrices are tiny: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    is_own_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    wanted = next((word for word in arguments if not word.startswith("-")), None)
    try:
        with _lasting() if is_own_process else nullcontext():
            app = build_app(wanted)
        app(arguments, prog_name="wattcast")
    except (WattcastError, OSError) as error:
        # A file's name, for one, may hold escape codes.
        print("wattcast:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2)
