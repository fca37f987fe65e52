"""Adds commands to Typer, with their help under headings. Plain text suits any console, and is quick."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from benchtest.cli.shared.groups import groups_of, ungrouped

Command = Callable[..., None] | typer.Typer

# For the commands that test devices. Any other option of theirs comes last.
SECTIONS = {
    "What is tested": (
        "--part --grade --limits --temperature --only --over --method --guard-band --stop-on-fail"
    ),
    "The lot": "--lot --count --serials --retest --engineering --operator --info --reason",
    "Sampling": "--quantity --aql --level --zero-acceptance",
    "The study": "--appraisers --trials",
    "The bench": "--station --site --sites --serial --idle --accept-overdue",
    "A simulated bench": "--seed --duts --fast-forward",
    "Files": "--db --out --trace --encoding",
}


def _write(formatter: Any, sections: Mapping[str, list[tuple[str, str]]]) -> None:
    width = max(len(name) for rows in sections.values() for name, _ in rows)
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), text) for name, text in rows])


class _BySection(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = {each.opts[0]: row for each in self.get_params(ctx) if (row := each.get_help_record(ctx))}
        sections = {
            heading: [rows.pop(flag) for flag in flags.split() if flag in rows]
            for heading, flags in SECTIONS.items()
        }
        _write(formatter, sections | {"Other options": list(rows.values())})


def _add(app: typer.Typer, command: Command) -> str:
    if isinstance(command, typer.Typer):
        app.add_typer(command)
        return str(command.info.name)
    name = command.__name__.rstrip("_").replace("_", "-")
    if groups_of(command):
        app.command(name, cls=_BySection)(ungrouped(command))
    else:
        app.command(name)(command)
    return name


def by_heading(commands: Mapping[str, Iterable[Command]], **settings: Any) -> typer.Typer:
    """Its help lists each command with the first line of its docstring."""

    class Listed(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            lines = {name: (each.help or "").partition("\n")[0] for name, each in self.commands.items()}
            _write(formatter, {head: [(name, lines[name]) for name in own] for head, own in names.items()})

    app = typer.Typer(cls=Listed, no_args_is_help=True, rich_markup_mode=None, **settings)
    names = {heading: [_add(app, command) for command in own] for heading, own in commands.items()}
    return app


def command_set(name: str, line: str, *commands: Command) -> typer.Typer:
    """Commands that share their first word, such as `limits show` and `limits diff`."""
    return by_heading({"Commands": commands}, name=name, help=line)
