"""The command line. Commands import what they need when they run, so that --help is instant."""

import gc
import os
import signal
import sys
from functools import partial
from types import FrameType

_INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    """The ``blockcs`` command."""
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
        signal.signal(signal.SIGHUP, partial(_hang_up, terminals))
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    try:
        from blockcs.cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        print("interrupted", file=sys.stderr, flush=True)
        sys.stdout.flush()
        os._exit(status)  # threads inside a compiled kernel cannot be told to stop
    gc.freeze()  # spares the exit a last collection
    sys.exit(status)


def _interrupt(signal_number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def _hang_up(terminals: list[int], signal_number: int, frame: FrameType | None) -> None:
    """Stop as for Ctrl-C. Neither the lost terminal nor a second signal may cut the clean-up."""
    signal.signal(signal_number, signal.SIG_IGN)
    for descriptor in terminals:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raise KeyboardInterrupt
