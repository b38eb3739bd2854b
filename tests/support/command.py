"""Run the `wattcast` command inside the test's process."""

import contextlib
import io
from typing import NamedTuple

from wattcast.cli.main import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


def wattcast(*arguments, expect=0):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    assert expect is None or code == expect, f"exit {code}\n{out.getvalue()}\n{err.getvalue()}"
    return Result(code, out.getvalue(), err.getvalue())
