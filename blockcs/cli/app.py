"""The commands, and how their failures reach the user."""

from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import blockcs
from blockcs.cli import (
    experiment,
    import_arrays,
    live,
    measure,
    patterns,
    reconstruct,
    solvers,
    table,
)
from blockcs.cli.console import notes_shown, say
from blockcs.cli.inputs import with_inputs_protected
from blockcs.errors import BlockcsError, note
from blockcs.wording import with_flags


class _NotingRepeats(TyperCommand):
    """A command that tells the user when a flag's last value overrules its earlier ones."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(in_order).items():
            if count > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                last = given[flag.name or ""]
                note(f"{flag.opts[0]} is given {count} times; only the last, {last}, counts")
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    rich_markup_mode="markdown",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "reconstruct": reconstruct.command,
    "measure": measure.command,
    "patterns": patterns.command,
    "import": import_arrays.command,
    "live": live.command,
    "table": table.command,
    "experiment": experiment.command,
    "solvers": solvers.command,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=_NotingRepeats)(with_inputs_protected(_command))


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Block compressive sensing of images that withstands outliers and tunes itself."""
    if version or context.invoked_subcommand is None:
        print(f"blockcs {blockcs.__version__}" if version else context.get_help())
        raise typer.Exit


@with_flags()
def run(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    try:
        with notes_shown():
            return app(arguments, prog_name="blockcs", standalone_mode=False) or 0
    except BlockcsError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: {error.filename or 'the system'}: {error.strerror or error}")
    except MemoryError:
        say("error: out of memory; use a smaller image, block size or number of jobs")
    except Exception as error:
        # typer keeps the class of its usage errors private.
        if not hasattr(error, "format_message"):
            raise
        say(f"error: {error.format_message()} (see --help)")
        return 2
    return 1
