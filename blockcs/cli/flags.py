"""Flags that several commands share."""

import functools
import inspect
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from blockcs.errors import InputError

if TYPE_CHECKING:
    from blockcs.solvers.protocols import Solver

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
Grey = Annotated[bool, typer.Option("--grey", "--gray", help="Convert a colour image to grey.")]
Page = Annotated[
    str | None,
    typer.Option(
        metavar="N|all", help="The page of a multi-page file, from 1; or all, as a stack."
    ),
]
Range = Annotated[
    str | None,
    typer.Option("--data-range", metavar="[BLACK:]WHITE", help="The values of black and white."),
]
_ORDERS = (
    "Of walsh, dct or fourier: low-first (default), natural, zigzag, cake-cutting, "
    "or a file of (u, v)"
)
PatternOrder = Annotated[str | None, typer.Option(help=_ORDERS + ".")]
ReadingOrder = Annotated[
    str | None, typer.Option(help=_ORDERS + "; or table, if reading (u, v) is at row u, column v.")
]
Pairs = Annotated[
    str | None,
    typer.Option(
        metavar="interleaved|halves", help="Each pattern has a positive and a negative mask."
    ),
]
Phases = Annotated[
    int | None, typer.Option(metavar="3|4", help="Each Fourier frequency has so many phase steps.")
]
_VARY = "Each channel or frame has patterns of its own."
Vary = Annotated[bool, typer.Option("--vary", help=_VARY)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="A solver's option; see 'solvers NAME'."),
]

# Keyword of `Acquisition`: flag, type, help. An unset flag leaves the default to that class.
_ACQUISITION_FLAGS: dict[str, tuple[str, Any, str]] = {
    "block_size": (
        "--block-size",
        str,
        "A block's side, or HEIGHTxWIDTH.  [default: 32; for multiscale and scan, the frame]",
    ),
    "n_measurements": ("--measurements", int, "M, for each block.  [default: 500 per 1024 pixels]"),
    "ratio": ("--ratio", str, "Measurements per pixel, as 0.25 or 25%."),
    "sparsity": ("--sparsity", int, "Keep this many DCT coefficients of each block."),
    "patterns": (
        "--patterns",
        str,
        "gaussian (default), orthonormal, rademacher, binary, hadamard, sparse, multiscale, walsh, "
        "dct, fourier or scan.",
    ),
    "order": ("--order", str, _ORDERS + "."),
    "adaptive": ("--adaptive", bool, "Give more of the readings to the blocks with detail."),
    "vary": ("--vary", bool, _VARY),
    "padding": ("--padding", str, "What fills the last blocks: mirror (default) or zeros."),
    "noise": (
        "--noise",
        str,
        "gmm (Gaussian with outliers), gaussian, alpha-stable, poisson or none.  [default: gmm]",
    ),
    "noise_level": ("--noise-level", float, "M times the noise's variance.  [default: 0.04]"),
    "noise_std": ("--noise-std", float, "The noise's deviation, in place of --noise-level."),
    "snr": ("--snr", float, "Clean readings over noise in dB, in place of --noise-level."),
    "outlier_rate": ("--outlier-rate", float, "Share of outliers (gmm).  [default: 0.02]"),
    "outlier_variance": ("--outlier-variance", float, "Of the outliers (gmm).  [default: 10]"),
    "alpha": ("--alpha", float, "Exponent of alpha-stable noise.  [default: 1]"),
    "gamma": ("--gamma", float, "Scale of alpha-stable noise.  [default: 0.01]"),
    "photons": ("--photons", float, "Of a fully lit white block in one reading (poisson)."),
    "seed": ("--seed", int, "Seed of the patterns and the noise.  [default: 0]"),
}


def with_acquisition_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the acquisition flags that a command lacks; it gets those given as ``acquisition``."""
    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(flag, help=text)],
        )
        for name, (flag, kind, text) in _ACQUISITION_FLAGS.items()
        if name not in own
    ]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {flag.name: arguments.pop(flag.name) for flag in added}
        if given.get("ratio") is not None:
            given["ratio"] = parse_ratio(given["ratio"])
        if given.get("block_size") is not None:
            given["block_size"] = parse_size(given["block_size"], "--block-size")
        acquisition = {name: value for name, value in given.items() if value is not None}
        command(**arguments, acquisition=acquisition)

    return with_parameters(with_flags, "acquisition", added)


def with_parameters(
    wrapper: Callable[..., None], replaced: str, added: list[inspect.Parameter]
) -> Callable[..., None]:
    """Show typer the ``added`` parameters in place of one of the wrapped command's."""
    own = inspect.signature(wrapper).parameters
    parameters = [*(own[name] for name in own if name != replaced), *added]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {entry.name: entry.annotation for entry in parameters}
    return wrapper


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


def parse_size(text: str, flag: str) -> int | tuple[int, ...]:
    """Read a size such as ``32`` or ``32x64``."""
    sides = parse_shape(text, flag)
    return sides if sides[1:] else sides[0]


def parse_page(text: str | None) -> int | Literal["all"] | None:
    """Read a page such as ``2``, or ``all``."""
    if text is None or text.lower() == "all":
        return None if text is None else "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--page is a number from 1, or all, not {text!r}") from None


def parse_range(text: str | None) -> tuple[float, float] | None:
    """Read a range such as ``4095`` or ``-1:1``."""
    from blockcs.intensity import checked_range

    return None if text is None else checked_range(text.replace(",", ":").split(":"))


def configured_solvers(names: Iterable[str], settings: list[str] | None) -> dict[str, "Solver"]:
    """Return the named solvers by their labels, each with the ``--set`` options that it has."""
    from blockcs.solvers.registry import labels_of
    from blockcs.studies.solver_options import shared_out, with_options

    named = labels_of(names)
    options = shared_out(named, parse_settings(settings))
    return {label: with_options(name, options[label]) for label, name in named.items()}


def parse_sweeps(flags: list[str] | None) -> dict[str, list[Any]]:
    """Return the values of each ``--sweep NAME=V1,V2,...`` under its keyword."""
    from blockcs.options import parse_value

    keywords = {flag[2:]: name for name, (flag, _, _) in _ACQUISITION_FLAGS.items()}
    readers: dict[str, Callable[[str], Any]] = {
        "ratio": parse_ratio,
        "block_size": functools.partial(parse_size, flag="--block-size"),
        "noise": str,  # Its "none" is a name.
        "patterns": str,
    }
    found = {}
    for flag in flags or []:
        name, _, listed = (part.strip() for part in flag.partition("="))
        texts = [text.strip() for text in listed.split(",")]
        if not name or not all(texts):
            raise InputError(f"--sweep is NAME=V1,V2,..., such as outlier-rate=0,0.1, not {flag!r}")
        name = keywords.get(name.lstrip("-"), name.lstrip("-").replace("-", "_"))
        if name in found:
            raise InputError(f"{name} is swept twice; give all its values in one --sweep")
        found[name] = [readers.get(name, parse_value)(text) for text in texts]
    return found


def file_label(label: str) -> str:
    """Return a solver's label as part of a file's name."""
    return re.sub(r"[^\w.=,-]+", "_", label)[:100]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Return the ``--set`` flags as keyword arguments."""
    from blockcs.options import parsed_settings

    return parsed_settings(settings or [])
