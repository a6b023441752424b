"""Measurements from other programs' arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from blockcs.bench.advice.advising import advice_on, guessed, with_cure
from blockcs.bench.bands import with_bands
from blockcs.bench.exposures import imported_exposures
from blockcs.bench.files.reading import flags_of, read
from blockcs.bench.files.spectra import dark_spectrum, read_spectra, shape_for_spectra
from blockcs.bench.flags import Flags, Order, Pairs
from blockcs.bench.layout.mismatch import MismatchError
from blockcs.bench.stages import Imported, assembled
from blockcs.errors import note
from blockcs.io.files import PathLike
from blockcs.measurements import Measurements
from blockcs.operators.optics import Optics


def import_measurements(
    values: ArrayLike | PathLike,
    patterns: ArrayLike | PathLike | Optics,
    shape: tuple[int, ...] | None = None,
    *,
    block_size: int | tuple[int, int] | None = None,
    order: ArrayLike | PathLike | None = None,
    seed: int | None = None,
    vary: bool = False,
    packed: str | None = None,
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
    wavelengths: ArrayLike | PathLike | None = None,
    bands: tuple[float, float] | str | None = None,
    bin: int | None = None,
    white: ArrayLike | PathLike | None = None,
) -> Measurements:
    """Build uncalibrated `Measurements` from arrays, or from files named ``FILE[:VARIABLE]``.

    Parameters
    ----------
    values : (blocks, readings) array or its transpose
        Masked and NaN readings count as not taken, with a warning. For "fourier", complex values
        are coefficients as ``numpy.fft.fft2`` defines them. A folder has a spectrum for each mask.
    patterns : name, (M, N) array or its transpose, or stack of M masks
        "multiscale", "walsh", "dct" and "fourier" run from -1 to 1, or from 0 to 1 if the readings
        plainly are those of masks without pairs. With "scan" the values are the picture, or its
        list by rows. A folder or a TIFF of masks will also do. So will a SciPy or PyLops operator.
        One on the whole frame is not made dense, and its values may be a picture. With a `Snapshot`
        or a `PSF` they are the sensor's pictures, along a last axis if there are several.
    shape : (height, width) or (height, width, count)
        A count of 3 is colour, and any other a stack. Values list one channel after another.
        A `Snapshot` needs none, and with a `PSF` it bins both pictures.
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
    packed : str, optional
        The order of the colours, such as "GRB", in a folder of bitmaps that hold 24 masks each.
        By default it is taken from the folder's ``order.csv``.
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
        Otherwise the record's ``repairs`` lists those that were made.
    pixel_order : "row" or "column"
        How a block was flattened. MATLAB goes by columns.
    block_order : "row" or "column"
        How the blocks follow one another across the image.
    values_by, patterns_by : "row" or "column", optional
        Whether a block's values, or a pattern, lie in a row or a column of their array. Needed
        only if that array is square.
    wavelengths : (count,) array, file or "FIRST:LAST", optional
        Those of the bands, in nanometres. By default a table's headings or its first column.
    bands, bin : (first, last) and int, optional
        Keep only the bands between these wavelengths, and average so many neighbours.
    white : (count,) array or file, optional
        The spectrum of a white target. The bands are divided by it, less any ``dark``.

    Examples
    --------
    >>> import numpy as np
    >>> import_measurements(np.ones((10, 2)), np.eye(10, 64), (8, 16)).block_size
    8
    >>> import_measurements(np.arange(40), "walsh", (8, 16), pairs="halves").patterns.shape
    (20, 128)
    """
    options = dict(locals())
    chosen = {name: options.pop(name) for name in ("wavelengths", "bands", "bin", "white")}
    if isinstance(patterns, Optics):
        measured = imported_exposures(options.pop("values"), options.pop("patterns"), **options)
    else:
        measured = imported(options.pop("values"), flags_of(**options)).measured
    return with_bands(measured, dark, **chosen)


def imported(source: Any, flags: Flags) -> Imported:
    """Return what each stage of the import gave, once its notes have been given."""
    spectra = read_spectra(source, flags.shape)
    table, wavelengths = spectra or (source, None)
    flags = replace(flags, dark=dark_spectrum(flags.dark, flags.shape))
    flags, values = read(replace(flags, values_by="row") if spectra else flags, table)
    assert values
    flags, notes = guessed(flags, values) if flags.guess else (flags, [])
    try:
        found = assembled(flags, values)
    except MismatchError as error:
        if cure := shape_for_spectra(source, flags.shape):
            raise MismatchError(error.due, cure) from None
        raise with_cure(error, flags, values) from None
    for message in (*notes, *found.notes, *advice_on(found, values)):
        note(message)
    return found._replace(measured=replace(found.measured, wavelengths=wavelengths))
