"""Measurements from other programs' arrays."""

import math
import numbers
import typing
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from blockcs.arrays import real_if_close
from blockcs.bench.advice import advised
from blockcs.bench.layout.detail import has_foreign_detail
from blockcs.bench.layout.matching import Bench
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.seams import joins_better_transposed
from blockcs.bench.layout.shapes import Order
from blockcs.bench.masks.named import multiscale, name_of
from blockcs.bench.masks.stored import without_screen
from blockcs.bench.readings.pairs import Pairs
from blockcs.bench.recording import Recording
from blockcs.bench.tracing import as_masks, needs_cutting
from blockcs.bench.values.coefficients import as_readings, coefficients_in
from blockcs.errors import InputError, note, unknown, unnoted
from blockcs.io.files import PathLike
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import checked_block
from blockcs.operators.kinds import kind_of
from blockcs.operators.limits import check_image_shape


def import_measurements(
    values: ArrayLike | PathLike,
    patterns: ArrayLike | PathLike,
    shape: tuple[int, ...],
    *,
    block_size: int | tuple[int, int] | None = None,
    order: ArrayLike | PathLike | None = None,
    seed: int | None = None,
    vary: bool = False,
    pairs: Pairs | None = None,
    phases: int | None = None,
    samples: float | Literal["auto"] | None = None,
    trigger: ArrayLike | PathLike | None = None,
    measurements: int | None = None,
    skip: int | None = None,
    serpentine: bool = False,
    guess: bool = False,
    missing: float | None = None,
    dark: ArrayLike | PathLike | None = None,
    saturation: float | None = None,
    calibrate: bool = True,
    pixel_order: Order = "row",
    block_order: Order = "row",
    values_by: Order | None = None,
    patterns_by: Order | None = None,
) -> Measurements:
    """Build uncalibrated `Measurements` from arrays, or from files named ``FILE[:VARIABLE]``.

    Parameters
    ----------
    values : (blocks, readings) array or its transpose
        Masked and NaN readings count as not taken, with a warning. For "fourier", complex values
        are coefficients as ``numpy.fft.fft2`` defines them.
    patterns : name, (M, N) array or its transpose, or stack of M masks
        "multiscale", "walsh", "dct" and "fourier" run from -1 to 1, or from 0 to 1 if the readings
        plainly are those of masks without pairs. With "scan" the values are the picture, or its
        list by rows. A folder or a TIFF of masks will also do. So will a SciPy or PyLops operator.
        One on the whole frame is not made dense, and its values may be a picture.
    shape : (height, width) or (height, width, count)
        A count of 3 is colour, and any other a stack. Values list one channel after another.
    block_size : side or (height, width), optional
        By default that of stored patterns, and the whole frame for named ones.
    order : name, or a list or file of (u, v), optional
        Of named patterns: "low-first" (the default), "natural", "zigzag", "cake-cutting", or
        "table" if entry (u, v) of the values is that pattern's reading. A map of weights or ranks
        will also do, and so will indices into one.
    seed : int, optional
        Of multiscale patterns; 0 by default.
    vary : bool
        Each channel or frame had patterns of its own. Stored ones list one channel's after
        another's, or have the channels along a first axis. The values may also be one list, in
        the order of the masks.
    pairs : "interleaved" or "halves", optional
        Each pattern was read as a positive and a negative mask, which are subtracted.
    phases : 3 or 4, optional
        Each Fourier frequency was read at so many evenly spaced phase steps, in turn.
    samples : number or "auto", optional
        Each mask was read so many times, in one list or along a row of a table. Samples from
        while the mask changed are left out, and the record's ``noise_std`` is that of the means.
        With a fraction or "auto", the masks' clock and the run's start are found in the trace.
    trigger : array or file, optional
        A channel of the same trace, whose rising edges start the masks.
    measurements : int, optional
        The run had so many patterns, and any further values are no readings.
    skip : int, optional
        So many numbers, or rows of a table of samples, come before the first pattern's. The run
        may then also end early.
    serpentine : bool
        Every other row of a scan was taken backwards.
    guess : bool
        Choose those of ``order``, ``pairs``, ``phases``, ``samples``, ``skip`` and ``serpentine``
        that are not given, and name them in a warning. Otherwise a warning only names a layout
        that fits plainly better.
    missing : float, optional
        Readings equal to it count as not taken.
    dark : number, array or file, optional
        What the detector reads without light: one number, or one for each block or each reading.
    saturation : float, optional
        Readings at or above it count as not taken.
    calibrate : bool
        If false, readings are plain means and differences: none is repaired or left out unasked.
    pixel_order : "row" or "column"
        How a block was flattened. MATLAB goes by columns.
    block_order : "row" or "column"
        How the blocks follow one another across the image.
    values_by, patterns_by : "row" or "column", optional
        Whether a block's values, or a pattern, lie in a row or a column of their array. Needed
        only if that array is square.

    Examples
    --------
    >>> import numpy as np
    >>> import_measurements(np.ones((10, 2)), np.eye(10, 64), (8, 16)).block_size
    8
    >>> import_measurements(np.arange(40), "walsh", (8, 16), pairs="halves").patterns.shape
    (20, 128)
    """
    _check_words((pixel_order, block_order, values_by, patterns_by), saturation, missing)
    check_image_shape(shape := tuple(shape))
    block = None if block_size is None else checked_block(block_size)
    sets = math.prod(shape[2:]) if vary else 1
    bench = Bench(shape, block, None, None, pixel_order, values_by, patterns_by, sets)
    if isinstance(samples, float) and samples.is_integer():
        samples = int(samples)
    name, schedule = name_of(patterns), Schedule(order, pairs, phases, samples, skip, serpentine)
    schedule.check(name)
    if trigger is not None and samples is not None:
        raise InputError("the trigger says how long each mask lasts; leave out --samples")
    if measurements is not None and not (
        isinstance(measurements, numbers.Integral) and measurements > 0
    ):
        raise InputError(f"--measurements is a whole number, 1 or more, not {measurements!r}")
    if measurements and (name == "scan" or kind_of(patterns) == "own"):
        raise InputError("--measurements is for named or stored patterns; leave it out")
    if seed is not None and name != "multiscale":
        raise InputError("--seed is for --patterns multiscale; leave it out")
    if vary and name != "multiscale" and (name or kind_of(patterns) != "stored"):
        raise InputError("--vary is for --patterns multiscale, or stored ones; leave it out")

    if kind_of(patterns) == "own":
        values = real_if_close(values)
    source: Any = patterns
    if name == "multiscale":
        source = multiscale(order, 0 if seed is None else seed, bench)
    elif order is not None and name not in NAMED_KINDS:
        raise InputError("--order is for walsh, dct or fourier; stored patterns come in their own")
    elif name is None:
        source = without_screen(patterns, bench)
    recording = Recording(
        values, source, name, bench, block_order, missing, saturation, dark, calibrate, measurements
    )
    if needs_cutting(recording, samples, trigger):
        recording, schedule = as_masks(recording, schedule, trigger)
    elif name == "fourier":
        recording, schedule = _with_coefficients(recording, schedule)
    measured = advised(recording, schedule, guess=guess)
    if joins_better_transposed(measured):
        other = "column" if pixel_order == "row" else "row"
        note(
            f"the blocks join up far better with --pixel-order {other}; use that, or check "
            "--block-order if the picture then lies on its side"
        )
    if name == "multiscale" and has_foreign_detail(measured):
        note(
            "the readings of the detail do not fit the coarse picture, so the result may be that "
            f"picture under noise; check that the masks had --seed {seed or 0}, this --shape, and "
            f"{'' if vary else 'no '}--vary"
        )
    return measured


def _check_words(orders: tuple[Any, ...], saturation: Any, missing: Any) -> None:
    for order in orders:
        if (order or "row") not in typing.get_args(Order):
            raise unknown("order", order, typing.get_args(Order))
    for flag, level in {"--saturation": saturation, "--missing": missing}.items():
        if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
            raise InputError(f"{flag} is a finite number, not {level!r}")


def _with_coefficients(recording: Recording, schedule: Schedule) -> tuple[Recording, Schedule]:
    """Complex values become the readings of cosines and sines."""
    bench, are_raw = recording.bench, bool(schedule.pairs or schedule.phases or schedule.samples)
    may_be_parts = not are_raw and bench.block is None and len(bench.shape) == 2
    with unnoted():  # real values are read again
        coefficients = coefficients_in(recording.values, may_be_parts=may_be_parts)
    if coefficients is None:
        return recording, schedule
    if are_raw or schedule.skip:
        raise InputError(
            "these values are Fourier coefficients, one for each frequency; leave out --pairs, "
            "--phases, --samples and --skip"
        )
    if recording.missing is not None:
        coefficients[coefficients.real == recording.missing] = math.nan
    block = bench.block or (bench.shape[0], bench.shape[1])
    values, order = as_readings(coefficients, recording.values, schedule.order, block)
    changed = replace(recording, values=values, missing=None, are_coefficients=True)
    return changed, replace(schedule, order=order)
