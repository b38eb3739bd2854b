"""Typer options from plain annotations, each with its WATTCAST_* variable."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import typer


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adapt a command for Typer.

    `name: Annotated[int, "help"] = 1` becomes `--name` and `WATTCAST_NAME`. A parameter whose type is a
    dataclass becomes one such option for each field, so that commands share groups of settings.
    Parameters that carry their own `typer.Argument` or `typer.Option` pass through.
    """
    hints = get_type_hints(command, include_extras=True)
    groups: dict[str, Any] = {}
    parameters: dict[str, inspect.Parameter] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(hints[name]):
            groups[name] = group = hints[name]
            field_hints = get_type_hints(group, include_extras=True)
            panel = getattr(group, "TITLE", None)
            for field in dataclasses.fields(group):
                default = None if field.default is dataclasses.MISSING else field.default
                # Two groups may share a setting, such as the time zone.
                parameters.setdefault(
                    field.name, _option(field.name, field_hints[field.name], default, panel)
                )
        else:
            parameters[name] = _option(name, hints[name], parameter.default, None)

    def run(**given: Any) -> None:
        arguments = {name: given[name] for name in hints if name != "return" and name not in groups}
        for name, group in groups.items():
            values = {field.name: given[field.name] for field in dataclasses.fields(group)}
            arguments[name] = group(**{key: value for key, value in values.items() if value is not None})
        command(**arguments)

    run.__dict__["__signature__"] = inspect.Signature(list(parameters.values()))
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    run.__doc__ = command.__doc__
    return run


def _option(name: str, hint: Any, default: Any, panel: str | None) -> inspect.Parameter:
    if get_origin(hint) is Annotated and isinstance(get_args(hint)[1], str):
        kind, help_text = get_args(hint)[:2]
        flag = name.rstrip("_").replace("_", "-")
        is_switch_pair = kind == (bool | None) or (kind is bool and default is True)
        option = typer.Option(
            f"--{flag}/--no-{flag}" if is_switch_pair else f"--{flag}",
            help=help_text,
            envvar="WATTCAST_" + name.rstrip("_").upper(),
            rich_help_panel=panel,
        )
        hint = Annotated[kind, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)
