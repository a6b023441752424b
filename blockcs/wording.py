"""Messages are written with the command line's flags. A Python caller is told the keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCHES = {
    "--guess": "guess=True",
    "--no-calibration": "calibrate=False",
    "--psf": "patterns=blockcs.PSF(picture)",
    "--serpentine": "serpentine=True",
    "--snapshot": "patterns=blockcs.Snapshot(masks)",
    "--vary": "vary=True",
}
_KEYWORDS = (
    "bands bin block-order block-size crop dark data-range measurements missing noise order packed "
    "page pairs patterns patterns-by phases photons pixel-order repeat samples saturation screen "
    "seed shape shift skip trigger values values-by wavelengths white"
)
_WORDS = (
    "interleaved halves row column row|column natural zigzag cake-cutting low-first table "
    "multiscale walsh dct fourier scan poisson all auto FILE:VARIABLE"
)

_commands_running = 0  # A worker's thread would not see a context variable.


@contextmanager
def with_flags() -> Iterator[None]:
    """Leave the flags in messages as they are, since the reader is running a command."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def for_the_caller(message: str) -> str:
    """Return a message with keywords in place of its flags, unless a command is running.

    >>> for_the_caller("add --pairs halves --skip 2, or check --block-size and --vary")
    'add pairs="halves" skip=2, or check `block_size` and vary=True'
    """
    if _commands_running:
        return message
    # This finds a quoted command, which stays one, or else a flag and the word that follows it.
    flags = r"['`]blockcs [^'`]*['`]|(?<![^\s(])(--[\w./-]*[\w/])( (?!--)[\w|:.+-]*\w)?"
    return re.sub(flags, _as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    flag, rest = match.groups("")
    if flag in _SWITCHES:
        return _SWITCHES[flag] + rest
    if flag[2:] not in _KEYWORDS.split():
        return match[0]
    keyword, value = flag[2:].replace("-", "_"), _as_value(rest.strip())
    return f"{keyword}={value}" if value else f"`{keyword}`{rest}"


def _as_value(word: str) -> str | None:
    """Return a flag's value as Python writes it, or None if the word is part of the sentence."""
    if word in _WORDS.split():
        return " or ".join(f'"{choice}"' for choice in word.split("|"))
    if word.lstrip("-")[:1].isdigit() or word == "HEIGHTxWIDTH":
        return f"({word.replace('x', ', ')})" if "x" in word else word
    return None


def gist(message: str) -> str:
    """Return a message without its numbers, so that messages of one kind are alike.

    >>> gist("2 of 40 sums jump, by 1.5e-3") == gist("17 of 96 sums jump, by -20")
    True
    """
    return re.sub(r"(?:-?\d[-+.e\d]*(?:, )?)+", "#", message)
