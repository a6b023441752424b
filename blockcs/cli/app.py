"""The commands, and how their failures reach the user."""

from collections.abc import Callable
from typing import Annotated

import typer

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
from blockcs.cli.help_groups import GroupedCommand
from blockcs.cli.inputs import with_inputs_protected
from blockcs.errors import BlockcsError
from blockcs.wording import with_flags

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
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
    app.command(_name, cls=GroupedCommand)(with_inputs_protected(_command))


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
