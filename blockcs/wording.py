"""Messages are written with the command line's flags. A Python caller is told the keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCHES = {"vary": "vary=True", "guess": "guess=True", "serpentine": "serpentine=True"}
_SWITCHES["no-calibration"] = "calibrate=False"
_KEYWORDS = (
    "block-order block-size crop dark data-range measurements missing noise order packed page "
    "pairs patterns patterns-by phases photons pixel-order repeat samples saturation screen seed "
    "shape skip trigger values values-by"
)
_WORDS = (
    "interleaved halves row column natural zigzag cake-cutting low-first table multiscale walsh "
    "dct fourier scan poisson all auto FILE:VARIABLE"
)
_NUMBER, _SIZE = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", r"\d+(?:x\d+)+|HEIGHTxWIDTH"
# A command that is quoted stays one.
_FLAG = rf"""(['`]blockcs\ [^'`]*['`])
    | (?<![^\s(])--({"|".join([*_SWITCHES, *_KEYWORDS.split()])})(?![\w./-]*[\w/])
    (?:\ (?:({_SIZE})|({_NUMBER})|(row\|column|{"|".join(_WORDS.split())}))(?![\w-]))?"""

_commands_running = 0  # no context variable, which a worker's thread would not see


@contextmanager
def with_flags() -> Iterator[None]:
    """Meanwhile messages go to the user of a command."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def for_the_caller(message: str) -> str:
    """With keywords for flags, unless a command is running.

    >>> for_the_caller("add --pairs halves --skip 2, or check --block-size and --vary")
    'add pairs="halves" skip=2, or check `block_size` and vary=True'
    """
    if _commands_running or "--" not in message:
        return message
    return re.sub(_FLAG, _as_keyword, message, flags=re.VERBOSE)


def _as_keyword(match: re.Match[str]) -> str:
    command, flag, size, number, word = match.groups()
    if command:
        return command
    if flag in _SWITCHES:
        return _SWITCHES[flag] + match[0].removeprefix(f"--{flag}")
    value = f"({size.replace('x', ', ')})" if size else number or (word and f'"{word}"')
    keyword = flag.replace("-", "_")
    return f"{keyword}={value}".replace("|", '" or "') if value else f"`{keyword}`"


def gist(message: str) -> str:
    """Without its numbers, so that messages of one kind are alike.

    >>> gist("2 of 40 sums jump, by 1.5e-3") == gist("17 of 96 sums jump, by -20")
    True
    """
    return re.sub(r"(?:-?\d[-+.e\d]*(?:, )?)+", "#", message)
