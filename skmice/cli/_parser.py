"""The commands. Each is a module with ``SUMMARY``, ``add_flags`` and ``run``."""

import argparse
from typing import Any, NoReturn

from skmice import __version__
from skmice.cli import _apply, _describe, _fit, _impute, _inspect, _pool
from skmice.cli._output import tell

_COMMANDS = {
    "inspect": _inspect,
    "impute": _impute,
    "pool": _pool,
    "describe": _describe,
    "fit": _fit,
    "apply": _apply,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a script would break once a similar flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}. See {self.prog} --help.")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = _Parser(prog="skmice", description="Multiple imputation, from file to pooled table.")
    parser.add_argument("--version", action="version", version=f"skmice {__version__}")
    commands = parser.add_subparsers(required=True, metavar=f"{{{','.join(_COMMANDS)}}}")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        command.set_defaults(run=module.run)
        module.add_flags(command)
    return parser
