"""Flags that several commands share."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import typer

import blockcs
from blockcs.cli.flag_groups import Flag, with_flag_groups
from blockcs.errors import InputError
from blockcs.options import parse_value

Jobs = Annotated[int, typer.Option("--jobs", "-j", help="Parallel jobs; -1 uses every core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at HOST:PORT.")
]
SolverNames = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        metavar="NAME[,OPTION=VALUE]...",
        help="A built-in solver, FILE.py:NAME or MODULE:NAME; may be repeated.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="A solver's option; see 'solvers NAME'."),
]


def parse_ratio(text: str) -> float:
    """Read a ratio such as ``0.25`` or ``25%``."""
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"a ratio is a number such as 0.25 or 25%, not {text!r}") from None
    if text.endswith("%"):
        return number / 100
    if 1 < number <= 100:
        raise InputError(f"a ratio must be at most 1, not {text}; for a percentage, write {text}%")
    return number


def parse_shape(text: str, flag: str = "--shape") -> tuple[int, ...]:
    """Read a shape such as ``264x264`` or ``264x264x3``."""
    try:
        return tuple(map(int, re.split("[xX,\N{MULTIPLICATION SIGN}]", text)))
    except ValueError:
        raise InputError(f"{flag} is HEIGHTxWIDTH, such as 32x64, not {text!r}") from None


def parse_block_size(text: str) -> int | tuple[int, ...]:
    """Read a size such as ``32`` or ``32x64``."""
    sides = parse_shape(text, "--block-size")
    return sides if sides[1:] else sides[0]


def _parse_page(text: str) -> int | Literal["all"]:
    try:
        return "all" if text.lower() == "all" else int(text)
    except ValueError:
        raise InputError(f"--page is a number from 1, or all, not {text!r}") from None


def _parse_range(text: str) -> tuple[float, float]:
    from blockcs.intensity import checked_range

    return checked_range(text.replace(",", ":").split(":"))


# The keywords are those of `read_image`.
IMAGE_FLAGS = {
    "grey": Flag(bool, "Convert a colour image to grey."),
    "page": Flag(
        str, "The page of a multi-page file, from 1; or all, as a stack.", "N|all", _parse_page
    ),
}
_RANGE = Flag(str, "The values of black and white.", "[BLACK:]WHITE", _parse_range)
WAVELENGTHS = Flag(str, "Those of the bands, in nanometres.", "FILE[:VARIABLE]|FIRST:LAST")

with_image_flags = with_flag_groups(
    "reading", {"The image": IMAGE_FLAGS | {"data_range": _RANGE, "wavelengths": WAVELENGTHS}}
)

ORDERS = (
    "Of walsh, dct or fourier: low-first (default), natural, zigzag, cake-cutting, "
    "or a file of (u, v)"
)
ORDER = Flag(str, ORDERS + ".")
PAIRS = Flag(str, "Each pattern has a positive and a negative mask.", "interleaved|halves")
PHASES = Flag(int, "Each Fourier frequency has so many phase steps.", "3|4")
VARY = Flag(bool, "Each channel or frame has patterns of its own.")

# The keywords are those of `Acquisition`.
_ACQUISITION_FLAGS = {
    "The simulated camera": {
        "block_size": Flag(
            str,
            "A block's side, or HEIGHTxWIDTH. Default: 32; for multiscale and scan, the frame.",
            read=parse_block_size,
        ),
        "n_measurements": Flag(
            int, "M, for each block. Default: 500 per 1024 pixels.", name="--measurements"
        ),
        "ratio": Flag(str, "Measurements per pixel, as 0.25 or 25%.", read=parse_ratio),
        "sparsity": Flag(int, "Keep this many DCT coefficients of each block."),
        "patterns": Flag(
            str,
            "gaussian (default), orthonormal, rademacher, binary, hadamard, sparse, multiscale, "
            "walsh, dct, fourier or scan.",
        ),
        "order": ORDER,
        "adaptive": Flag(bool, "Give more of the readings to the blocks with detail."),
        "vary": VARY,
        "padding": Flag(str, "What fills the last blocks: mirror (default) or zeros."),
        "seed": Flag(int, "Seed of the patterns and the noise. Default: 0."),
    },
    "A simulated snapshot camera": {
        "snapshot": Flag(
            bool, "Add up the frames, through random masks or those of --patterns FILE."
        ),
        "frames": Flag(int, "The frames in each shot. Default: 8 if they fit, or else all."),
        "shift": Flag(int, "Move each band so many pixels to the right, as a prism does."),
    },
    "The noise": {
        "noise": Flag(
            str, "gmm (default: Gaussian with outliers), gaussian, alpha-stable, poisson or none."
        ),
        "noise_level": Flag(float, "M times the noise's variance. Default: 0.04."),
        "noise_std": Flag(float, "The noise's deviation, in place of --noise-level."),
        "snr": Flag(float, "Clean readings over noise in dB, in place of --noise-level."),
        "outlier_rate": Flag(float, "Share of outliers (gmm). Default: 0.02."),
        "outlier_variance": Flag(float, "Of the outliers (gmm). Default: 10."),
        "alpha": Flag(float, "Exponent of alpha-stable noise. Default: 1."),
        "gamma": Flag(float, "Scale of alpha-stable noise. Default: 0.01."),
        "photons": Flag(float, "Of a fully lit white block in one reading (poisson)."),
    },
}

with_acquisition_flags = with_flag_groups("acquisition", _ACQUISITION_FLAGS)


def settle_snapshot(acquisition: dict[str, Any], reading: dict[str, Any]) -> None:
    """Turn ``--snapshot`` into the camera's patterns, and have all of a file's frames read."""
    if not (acquisition.pop("snapshot", False) or acquisition.get("patterns") == "snapshot"):
        return
    reading.setdefault("page", "all")
    if (masks := acquisition.setdefault("patterns", "snapshot")) != "snapshot":
        acquisition["patterns"] = snapshot_in(masks, None, acquisition.pop("shift", 0))


def snapshot_in(masks: str | None, shape: tuple[int, ...] | None, shift: int) -> "blockcs.Snapshot":
    """Return the camera that ``--snapshot`` makes of ``--patterns``."""
    from blockcs.io.pictures import pictures_in  # It is slow to import.

    if masks is None or (masks.isalpha() and not os.path.lexists(masks)):
        raise InputError("with --snapshot, --patterns is the file or folder of the camera's masks")
    return blockcs.Snapshot(pictures_in(masks, "patterns", (shape or ())[:2]), shift)


@contextmanager
def backend(scheduler: str | None) -> Iterator[None]:
    """Run the enclosed work on the cluster at this address, if there is one."""
    if scheduler is None:
        yield
        return
    from blockcs.pipeline.cluster import connected

    with connected(scheduler):
        for name in list(logging.root.manager.loggerDict):  # they log what we say in one line
            if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
                logging.getLogger(name).handlers = [logging.NullHandler()]
        yield


def parse_sweeps(flags: list[str] | None) -> dict[str, list[Any]]:
    """Return the values of each ``--sweep NAME=V1,V2,...`` under its keyword."""
    readers: dict[str, Callable[[str], Any]] = {
        "ratio": parse_ratio,
        "block_size": parse_block_size,
        "noise": str,  # Its "none" is a name.
        "patterns": str,
    }
    found = {}
    for flag in flags or []:
        name, _, listed = (part.strip() for part in flag.partition("="))
        texts = [text.strip() for text in listed.split(",")]
        if not name or not all(texts):
            raise InputError(f"--sweep is NAME=V1,V2,..., such as outlier-rate=0,0.1, not {flag!r}")
        name = name.lstrip("-").replace("-", "_")
        name = "n_measurements" if name == "measurements" else name
        if name in found:
            raise InputError(f"{name} is swept twice; give all its values in one --sweep")
        found[name] = [readers.get(name, parse_value)(text) for text in texts]
    return found
