"""``blockcs live``."""

import json
import math
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.bench_flags import PATTERNS_HELP, source_option, with_bench_flags
from blockcs.cli.console import say, show, undisturbed
from blockcs.cli.flags import parse_shape
from blockcs.cli.measure import check_measurement_output, saved_line
from blockcs.errors import BlockcsError, InputError

if TYPE_CHECKING:
    from blockcs.bench.flags import Flags
    from blockcs.live.run import Run
    from blockcs.measurements import Measurements

_Opened = tuple[Callable[["Run"], None], "Flags", dict[str, Any]]
_LOG_SUFFIXES = (".txt", ".csv", ".tsv", ".log", ".lvm")  # whatever bytes they start with
_BETWEEN_LINES = 1.0  # seconds, where they cannot overwrite one another


@with_bench_flags
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="- for standard input, a text file that is still growing (FILE:COLUMN chooses a "
            "column), or an image for a simulated bench.",
        ),
    ],
    patterns: Annotated[str | None, source_option(PATTERNS_HELP)] = None,
    shape: Annotated[
        str | None, typer.Option(metavar="HEIGHTxWIDTH", help="The picture's size.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.npz",
            help="The measurement file. Default: live.npz, or the next free live-N.npz.",
        ),
    ] = None,
    repeat: Annotated[
        int | None,
        typer.Option(metavar="M", help="The sequence starts again after M patterns: a frame."),
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="PSNR", help="Stop at this expected PSNR.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="A line for each preview.")] = False,
    no_page: Annotated[bool, typer.Option("--no-page", help="Use only the terminal.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="The page's port.")
    ] = None,
    *,
    bench: dict[str, Any],
) -> None:
    """Watch the picture form as the readings arrive, and save them.

    Ctrl-C stops the run and saves it.
    """
    from blockcs.io.files import free_name
    from blockcs.live.board import Board
    from blockcs.live.keeper import Keeper
    from blockcs.live.recording import Recording
    from blockcs.live.run import Run
    from blockcs.live.session import Session

    if until is not None and not math.isfinite(until):
        raise InputError(f"--until is a PSNR in dB, such as 30, not {until}")
    check_measurement_output(output or free_name(Path("live.npz")))
    flags = {**bench, "patterns": patterns, "shape": shape and parse_shape(shape)}
    feed, stated, labels = _opened(source, repeat, flags)
    session = Session(Recording(stated, repeat))
    name = "standard input" if source == "-" else source
    facts = {"source": name, "shape": stated.shape, "repeat": repeat}
    board = Board(until, labels.get("data_range"), **facts, total=session.recording.total)
    progress = _Progress(as_json)
    with closing(Keeper(output)) as keeper, ExitStack() as stack:
        board.facts["output"] = str(first := keeper.output)
        run = Run(session, feed, keeper, board, progress, labels)
        try:
            try:
                if no_page and not as_json:
                    say("waiting for readings; Ctrl-C stops and saves")
                if not no_page:
                    _serve(stack, run, port)
                run.watch()
            finally:
                measured = _saved(run, progress)
                short = output or Path(first.name)
                line = saved_line(short if keeper.output == first else keeper.output, measured)
                (say if as_json else show)(line)
            run.show_the_rest()
            board.say_notes()
            if run.failure:
                raise run.failure
        except Exception as error:
            board.facts["failure"] = message = "; ".join([str(error), *_kept(run)])
            if isinstance(error, BlockcsError):
                raise InputError(message) from None
            error.add_note(message)
            raise
    _say_the_ending(board.facts, "" if as_json else progress.line)


def _saved(run: "Run", progress: "_Progress") -> "Measurements":
    """Save for the last time, however the run has ended."""
    try:
        with undisturbed():
            progress.end()
            measured = run.finish()
        if run.is_long:
            output = run.keeper.output
            say(f"note: {output} has all the readings; Ctrl-C skips their search for faults")
            measured = run.save()
    finally:
        run.board.say_notes(is_final=True)
    return measured


def _kept(run: "Run") -> list[str]:
    """Return a sentence on where a pipe's text is, if there is any."""
    with suppress(OSError):
        if run.keeper.text.stat().st_size:
            return [f"the text that came is kept in {run.keeper.text}"]
    return []


def _say_the_ending(facts: dict[str, Any], line: str) -> None:
    """Give the last preview's line, and a note for each way in which the run fell short."""
    has_reached = facts.get("has_reached", False)
    if line:
        say(line + "; the target is reached" * has_reached)
    if facts["status"] == "ended" and not facts["repeat"] and facts["read"] < facts["total"]:
        say("note: the source ended after {read} of {total} patterns".format(**facts))
    if facts["target"] is not None and not has_reached:
        say(f"note: the run ended before the expected PSNR reached {facts['target']:g} dB")


def _opened(source: str, repeat: int | None, flags: dict[str, Any]) -> _Opened:
    """Return the source, the bench that it stands for, and what it knows of the picture's units."""
    from blockcs.bench.files.reading import flags_of
    from blockcs.io.raw_readings import is_text_of_readings
    from blockcs.io.variables import split_source
    from blockcs.live.sources import TextSource

    is_piped = source.partition(":")[0] == "-"
    path, column = (None, source[2:] or None) if is_piped else split_source(source)
    if path and (path.is_dir() or not path.exists()):
        raise InputError(f"{path} is no file; start the program that writes it first, or give -")
    if path and not (is_text_of_readings(path) or path.suffix.lower() in _LOG_SUFFIXES):
        return _simulated(path, repeat, flags)
    if not (flags["patterns"] and flags["shape"]):
        raise InputError("readings need --patterns and --shape, as for 'blockcs import'")
    trigger = None
    if "trigger" in flags:
        file, _, trigger = flags["trigger"].rpartition(":")
        if file not in ("", "-") and Path(file) != path:
            raise InputError("the trigger must be a column of SOURCE: --trigger COLUMN")
        flags = {**flags, "trigger": True}
    return TextSource(path, column, trigger).feed, flags_of(**flags), {}


def _simulated(path: Path, repeat: int | None, flags: dict[str, Any]) -> _Opened:
    from blockcs.io.raw_readings import check_not_raw_readings
    from blockcs.live.simulated import SimulatedSource

    check_not_raw_readings(path)
    scenes = blockcs.read_image(path, page="all", grey=True)
    bench = SimulatedSource(scenes, repeat, flags)
    depth = 8 * scenes.itemsize if scenes.dtype.kind == "u" and scenes.itemsize <= 2 else 32
    data_range = bench.data_range if depth == 32 else (0.0, 1.0)
    return bench.feed, bench.flags, {"data_range": data_range, "bit_depth": depth}


def _serve(stack: ExitStack, run: "Run", port: int | None) -> None:
    from blockcs.live.server import served

    actions = {"stop": run.stop, "save": run.try_to_save, "reset": run.board.reset_peak}
    if address := stack.enter_context(served(run.board, actions, port)):
        say(f"the run is shown at {address}")
        # In a process of its own, since a browser may print, or read our input.
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        opening = [sys.executable, "-I", "-m", "webbrowser", "-t", address]  # no user's modules
        with suppress(OSError):
            browser = subprocess.Popen(opening, start_new_session=True, **quiet)
            threading.Thread(target=browser.wait, daemon=True).start()


class _Progress:
    """Prints a line of JSON for each preview, or else keeps one line of text up to date."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._next, self._is_open = as_json, 0.0, sys.stderr.isatty()
        self.line = ""

    def __call__(self, report: dict[str, Any]) -> None:
        from blockcs.io.records import without_infinities

        self.line = line = (
            f"frame {report['frame']}" if report["frame"] else f"{report['readings']} patterns"
        ) + ": expected PSNR {expected_psnr:.1f} dB, sharpness {sharpness:.4f}".format(**report)
        if self._as_json:
            show(json.dumps(without_infinities(report)))
        elif self._is_open:
            print(f"\x1b[K{line}", end="\r", file=sys.stderr, flush=True)
        elif report["elapsed"] >= self._next:
            say(line)
            self._next = report["elapsed"] + _BETWEEN_LINES

    def end(self) -> None:
        """Clear the open line. Only JSON goes on, with the preview of the last values."""
        if self._is_open and not self._as_json:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
        self._is_open, self._next = False, math.inf
