"""A simulated compressive camera."""

import math
from dataclasses import replace
from itertools import product
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, shape_text, spans
from blockcs.errors import InputError, note
from blockcs.intensity import (
    UNIT_RANGE,
    DataRange,
    checked_range,
    range_to_measure,
    to_unit,
    type_range,
)
from blockcs.measurements import Measurements, check_channels
from blockcs.operators.bases import NAMED_KINDS, NamedKind, check_named
from blockcs.operators.blocks import (
    Block,
    as_block,
    checked_block,
    dct,
    idct,
    keep_largest,
    to_blocks,
    to_planes,
)
from blockcs.operators.kinds import Patterns, kind_of, readings_of, some_of
from blockcs.operators.limits import (
    MAX_BLOCK_SIZE,
    MIN_BLOCK_SIZE,
    check_entries,
    check_image_shape,
    check_padded_size,
    is_stack,
    largest_block,
)
from blockcs.operators.optics import Optics
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES, ordered_frequencies
from blockcs.operators.patterns import RandomKind, make_patterns
from blockcs.operators.varied import (
    VariedMultiscale,
    are_varied,
    check_varied_entries,
    of_channel,
)
from blockcs.options import option, option_names, options
from blockcs.pixels import image_array
from blockcs.runtime.blas import one_blas_thread
from blockcs.simulation.allocation import check_adaptable, sampled_in_rounds
from blockcs.simulation.exposures import optics_for
from blockcs.simulation.noise import NoiseKind, NoiseSettings, draw_noise
from blockcs.simulation.own_patterns import OwnPatterns
from blockcs.simulation.photons import counted

PatternKind = Literal[RandomKind, NamedKind, "multiscale", "scan", "snapshot"]
CameraNoise = Literal[NoiseKind, "poisson"]

FRAME_KINDS = ("multiscale", "scan")
"""The kinds of patterns whose block is the whole frame, unless one is given."""

PAPER_BLOCK_SIZE = 32
_PAPER_RATIO = 500 / 1024
_OF_BLOCKS = ("block_size", "n_measurements", "ratio", "sparsity", "order", "adaptive", "vary")
_PIXELS_AT_ONCE = 2**20
_LARGEST_SINGLE = 1e30  # a reading this far out is as good as infinite


@options
class Acquisition(NoiseSettings):
    """The settings of a simulated camera. The defaults are the paper's image experiment."""

    block_size: int | tuple[int, int] | None = option(
        None,
        "B, the side of a block, or its height and width: 32, or the whole frame for "
        "multiscale patterns and scans.",
        at_least=MIN_BLOCK_SIZE,
    )
    n_measurements: int | None = option(
        None, "M, measurements of each block: 500 of 1024, or that ratio.", at_least=1
    )
    ratio: float | None = option(None, "M over B^2, in place of M.", above=0, at_most=1)
    sparsity: int | None = option(
        None, "s in the paper: keep only each block's s largest DCT coefficients.", at_least=1
    )
    patterns: PatternKind | OwnPatterns | Optics = option(
        "gaussian",
        "The kind of pattern; or your own M x N matrix, stack of masks, or SciPy or PyLops "
        "operator, which is used unscaled; or a Snapshot or a PSF.",
    )
    seed: int = option(0, "The seed of the patterns and the noise.", at_least=0)
    order: str | tuple[tuple[int, int], ...] | None = option(
        None,
        "Of walsh, dct and fourier patterns: low-first (the default), natural, zigzag, "
        "cake-cutting, or a list of (u, v).",
    )
    adaptive: bool = option(
        False, "Take M as the mean count, and give more readings to the blocks that show detail."
    )
    vary: bool = option(
        False, "Give each channel or frame patterns of its own. Your own are then C x M x N."
    )
    padding: Literal["mirror", "zeros"] = option(
        "mirror", "What fills the blocks that reach beyond the image."
    )
    frames: int | None = option(
        None, "Of snapshot patterns: the frames in a shot. 8 if they fit, or else all.", at_least=2
    )
    shift: int = option(0, "Of snapshot patterns: the pixels between one band and the next.")

    noise: CameraNoise = option(  # type: ignore[assignment]
        "gmm",
        "The noise model. gmm is (1 - c) N(0, sigma_A^2 / M) + c N(0, sigma_B^2), and poisson "
        "counts photons.",
    )
    photons: float | None = option(
        None,
        "With poisson noise: what a fully lit block of white sends to the detector in one reading.",
        above=0,
        at_most=1e15,
    )
    noise_std: float | None = option(
        None, "The deviation of ordinary noise, in place of noise_level.", at_least=0, at_most=1e15
    )
    snr: float | None = option(
        None,
        "The mean square of an image's clean readings over the variance of ordinary noise, in "
        "dB, in place of noise_level.",
        at_least=-300,
    )

    def __post_init__(self) -> None:
        if self.block_size is not None and np.ndim(self.block_size):
            object.__setattr__(self, "block_size", _as_size(checked_block(self.block_size)))
        if self.order is not None and self.order.__class__ is not tuple:
            object.__setattr__(self, "order", _as_option(self.order))
        if not isinstance(self.patterns, str | OwnPatterns) and _is_array_like(self.patterns):
            object.__setattr__(self, "patterns", OwnPatterns.of(self.patterns, self.vary))
        super().__post_init__()
        if self.n_measurements is not None and self.ratio is not None:
            raise InputError("give the number of measurements or the ratio, not both")
        self._check_noise()
        self._check_kind()
        if has_optics(self):
            return
        if self.block_size is None:
            if self.patterns in FRAME_KINDS:  # the rest is checked once the frame is known
                return
            object.__setattr__(self, "block_size", PAPER_BLOCK_SIZE)
        block = block_of_camera(self)
        if isinstance(self.patterns, OwnPatterns):
            self._settle_own(self.patterns)
        elif self.patterns in NAMED_KINDS:
            check_named(self.patterns, block)
        elif self.patterns in FRAME_KINDS:
            checked_block(block)
        elif math.prod(block) > MAX_BLOCK_SIZE**2:
            check_entries(self.pattern_count, checked_block(block))
        if (self.sparsity or 0) > pixels_of(self):
            raise InputError(
                f"the sparsity, {self.sparsity}, is above the {pixels_of(self)} pixels of a "
                "block; lower it or raise the block size"
            )
        if self.pattern_count > self._most_patterns:
            limit = "patterns listed" if isinstance(self.order, tuple) else "pixels of a block"
            limit = "patterns of a block" if self.patterns == "multiscale" else limit
            raise InputError(
                f"the number of measurements, {self.pattern_count}, is above the "
                f"{self._most_patterns} {limit}; lower it or raise the block size"
            )

    def _check_noise(self) -> None:
        if (self.noise == "poisson") != (self.photons is not None):
            raise InputError("--noise poisson and --photons N go together; give both or neither")
        sizes = (self.noise_std is not None) + (self.snr is not None)
        if sizes + (self.noise_level != NoiseSettings.noise_level) > 1:
            raise InputError("give only one of --noise-level, --noise-std and --snr")
        if sizes and self.noise not in ("gmm", "gaussian"):
            raise InputError(
                f"--noise-std and --snr have no effect with --noise {self.noise}; "
                "give --noise gaussian or gmm"
            )

    def _check_kind(self) -> None:
        kind, is_multiscale = self.patterns, self.patterns == "multiscale"
        if (self.frames or self.shift) and kind != "snapshot":
            raise InputError("--frames and --shift are for the random masks of --snapshot")
        for name in _OF_BLOCKS if has_optics(self) else ():
            if getattr(self, name):
                raise InputError(f"a snapshot or a PSF has no blocks, and no {name}; leave it out")
        if self.order is not None and isinstance(kind, str) and kind not in NAMED_KINDS:
            nature = "are one sequence" if is_multiscale else "are random"
            raise InputError(f"{kind} patterns {nature}, and have no order")
        if self.vary and kind in (*NAMED_KINDS, "scan"):
            raise InputError(f"{kind} patterns cannot vary; multiscale and random ones can")
        are_own_varied = isinstance(kind, OwnPatterns) and are_varied(kind.patterns)
        if self.vary and isinstance(kind, OwnPatterns) and not are_own_varied:
            raise InputError("to vary, your own patterns must be C x M x N, or C stacks of masks")
        if self.adaptive:
            check_adaptable(
                kind if isinstance(kind, str) else None, vary=self.vary or are_own_varied
            )

    def _settle_own(self, own: OwnPatterns) -> None:
        """Check the user's own patterns, and take the block from them unless one is stated."""
        if self.order is not None:
            raise InputError("your own patterns come in their own order; leave the order out")
        if kind_of(own.patterns) == "own" and (self.n_measurements or self.ratio or self.adaptive):
            raise InputError(
                "an operator gives all its readings at once; leave out n_measurements, ratio and "
                "adaptive, or give the patterns as a matrix"
            )
        if self.pattern_count > self._most_patterns:
            raise InputError(
                f"the number of measurements, {self.pattern_count}, is above the "
                f"{self._most_patterns} patterns given; lower it"
            )
        stated = None if self.block_size == PAPER_BLOCK_SIZE else block_of_camera(self)
        if block := own.block_for(stated):
            object.__setattr__(self, "block_size", _as_size(block))

    @property
    def pattern_count(self) -> int:
        """M, however it was given. A ratio of multiscale patterns needs a block size."""
        if self.n_measurements:
            return self.n_measurements
        if isinstance(self.patterns, OwnPatterns):
            return (
                max(1, round(self.ratio * pixels_of(self))) if self.ratio else self._most_patterns
            )
        if self.ratio == 1 or (self.ratio is None and isinstance(self.order, tuple)):
            return self._most_patterns
        return max(1, round((self.ratio or _PAPER_RATIO) * pixels_of(self)))

    @property
    def _most_patterns(self) -> int:
        if isinstance(self.patterns, OwnPatterns):
            return int(self.patterns.patterns.shape[-2])
        block, is_fourier = block_of_camera(self), self.patterns == "fourier"
        if self.patterns == "multiscale":
            from blockcs.operators.sequence import Sequence  # slow to import

            return len(Sequence(block, self.seed, 0))
        if isinstance(self.order, tuple):
            return len(self.order) * (1 + is_fourier)
        # The sines of the frequencies that are their own mirror images are blank.
        return math.prod(block) + is_fourier * math.prod(2 - side % 2 for side in block)

    def measure(
        self, image: ArrayLike, *, data_range: float | DataRange | None = None
    ) -> Measurements:
        """Measure an image with these settings; see `blockcs.measure`."""
        image = image_array(image, "the image")
        check_image_shape(image.shape)
        if self.block_size is None and not has_optics(self):
            return fitted(self, image.shape).measure(image, data_range=data_range)
        if is_stack(image.shape) and image.shape[0] <= 4 < image.shape[2]:
            note(
                f"the image is taken for {image.shape[2]} frames of {shape_text(image.shape[:2])}; "
                "if its channels come first, move them last"
            )
        scale = range_to_measure(image) if data_range is None else checked_range(data_range)
        measured = (
            self._exposed(image, scale) if has_optics(self) else self._in_blocks(image, scale)
        )
        measured = replace(
            measured,
            data_range=UNIT_RANGE if type_range(image) and data_range is None else scale,
            bit_depth=8 * image.dtype.itemsize if type_range(image) else 32,
        )
        return sampled_in_rounds(measured, self.pattern_count) if self.adaptive else measured

    def _exposed(self, image: Array, scale: DataRange) -> Measurements:
        given = self.patterns if isinstance(self.patterns, Optics) else None
        camera = optics_for(given, self.frames, self.shift, image.shape, self.seed)
        planes = np.moveaxis(np.atleast_3d(to_unit(image, scale)), 2, 0)
        values = camera.pictures_of(planes).reshape(camera.sensor_shape(image.shape)[0], -1)
        rng = np.random.default_rng(self.seed).spawn(2)[1]
        if self.photons:
            one = float(camera.pictures_of(np.ones_like(planes)).max()) / self.photons
            values = one * rng.poisson(values.clip(0) / one)
        else:
            values = values + draw_noise(self, values.shape, self._noise_variance(values), rng)
        return Measurements(camera, values, image.shape, record=settings_of(self))

    def _in_blocks(self, image: Array, black_white: DataRange) -> Measurements:
        block, record = block_of_camera(self), settings_of(self)
        if isinstance(self.patterns, OwnPatterns):
            patterns, block = self.patterns.on(image.shape, block)
            if not self.adaptive and self.pattern_count < patterns.shape[-2]:
                patterns = some_of(patterns, slice(self.pattern_count))
            if are_varied(patterns):
                check_channels(patterns.shape, image.shape)
            record["block_size"] = block[0] if block[0] == block[1] else shape_text(block)
        else:
            patterns = patterns_of(self, math.prod(image.shape[2:]))
        check_padded_size(image.shape, block)
        planes = to_planes(image, block, has_zeros=self.padding == "zeros")
        values = self._readings(patterns, to_blocks(planes, block), block, black_white)
        if self.patterns == "multiscale":  # these are nearly all of its file
            values = values.clip(-_LARGEST_SINGLE, _LARGEST_SINGLE, out=values).astype(np.float32)
        return Measurements(patterns, values, image.shape, record=record, block_shape=block)

    def _readings(self, patterns: Patterns, blocks: Array, block: Block, scale: DataRange) -> Array:
        noise_rng, pixels = np.random.default_rng(self.seed).spawn(2)[1], math.prod(block)
        sets = blocks.reshape(len(patterns) if are_varied(patterns) else 1, -1, pixels)
        values = np.empty((*sets.shape[:2], patterns.shape[-2]))
        parts = list(product(range(len(sets)), spans(sets.shape[1], _PIXELS_AT_ONCE // pixels)))
        for channel, span in parts:
            scene = to_unit(sets[channel, span], scale)
            if self.sparsity is not None and self.sparsity < pixels:
                scene = idct(keep_largest(dct(scene, block), self.sparsity), block)
            own, part = of_channel(patterns, channel), values[channel, span]
            with one_blas_thread():  # so that a seed gives the same last bits everywhere
                if self.photons:
                    part[:] = counted(own, scene, self.photons, noise_rng)
                else:
                    part[:] = readings_of(own, scene)
        if not self.photons:
            variance = self._noise_variance(values[..., : self.pattern_count])
            for place in parts:
                values[place] += draw_noise(self, values[place].shape, variance, noise_rng)
        return values.reshape(len(blocks), -1)

    def _noise_variance(self, clean: Array) -> float:
        """Return the variance of the ordinary noise on these readings, however it was given."""
        if self.snr is not None:
            return float(np.square(clean).mean()) * 10 ** (-self.snr / 10)
        if self.noise_std is not None:
            return self.noise_std**2
        return float(self.noise_level / clean.shape[-1])


def has_optics(camera: Acquisition) -> bool:
    """Return whether it takes a snapshot or blurs, and so has no blocks."""
    return camera.patterns == "snapshot" or isinstance(camera.patterns, Optics)


def fitted(camera: Acquisition, shape: tuple[int, ...]) -> Acquisition:
    """Return the camera with its block size for an image of this shape."""
    check_image_shape(shape)
    return camera if camera.block_size else replace(camera, block_size=largest_block(shape))


def block_of_camera(camera: Acquisition) -> Block:
    """Return the block's height and width."""
    if camera.block_size is None:
        raise InputError(
            f"{camera.patterns} patterns cover the frame, so their count needs a block_size"
        )
    return as_block(camera.block_size)


def patterns_of(camera: Acquisition, channels: int = 1) -> Patterns:
    """Return the patterns that a camera measures with, or chooses from if it is adaptive."""
    block, count = block_of_camera(camera), camera.pattern_count
    spare = camera._most_patterns - count if camera.adaptive else 0
    varies = camera.vary and channels > 1
    if camera.patterns == "multiscale":
        from blockcs.operators.multiscale import MultiscalePatterns  # slow to import

        first = MultiscalePatterns(block, count, seed=camera.seed, scale=count**-0.5)
        return VariedMultiscale(first, range(channels)) if varies else first
    rng = np.random.default_rng(camera.seed).spawn(2)[0]
    if camera.patterns == "scan":
        from blockcs.operators.scan import ScanPatterns  # slow to import

        positions = np.sort(rng.permutation(math.prod(block))[:count])
        return ScanPatterns(block, positions).with_mean_square(1 / count)
    if camera.patterns not in NAMED_KINDS:
        # A nearly square random matrix is badly conditioned.
        count += (spare := min(spare // 2, count))
        shape = count, math.prod(block)
        draws = (
            make_patterns(cast(RandomKind, camera.patterns), shape, rng) for _ in range(channels)
        )
        if varies:
            check_varied_entries((channels, *shape))
            return np.fromiter(draws, np.dtype((np.float32, shape)), channels)
        return next(draws) * math.sqrt(count / (count - spare)) if spare else next(draws)
    from blockcs.operators.named import NamedPatterns  # slow to import

    kind, order = cast(NamedKind, camera.patterns), camera.order or DEFAULT_ORDER
    listed = ordered_frequencies(kind, block, order) if isinstance(order, str) else order
    named = NamedPatterns.of(kind, block, listed)
    scale = named[:count].with_mean_square(1 / count).scale
    return named[: count + spare].with_scale(scale)


def pixels_of(camera: Acquisition) -> int:
    """Return N, the number of pixels under one pattern."""
    if isinstance(camera.patterns, OwnPatterns):
        return int(camera.patterns.patterns.shape[-1])
    return math.prod(block_of_camera(camera))


def count_and_ratio(camera: Acquisition) -> tuple[int | None, float | None]:
    """Return M and M / N. Without a block size, one of them depends on the image and is None."""
    if has_optics(camera):
        return None, None
    if camera.block_size is None:
        return camera.n_measurements, camera.ratio or (
            None if camera.n_measurements else _PAPER_RATIO
        )
    return camera.pattern_count, camera.ratio or camera.pattern_count / pixels_of(camera)


def settings_of(camera: Acquisition) -> dict[str, Any]:
    """Return a camera's fields as short plain values, without the optional ones that are unset."""
    settings = {name: getattr(camera, name) for name in option_names(camera)}
    if isinstance(camera.block_size, tuple):
        settings["block_size"] = shape_text(camera.block_size)
    if isinstance(camera.patterns, OwnPatterns):
        settings["patterns"] = "own"
        if math.prod(block_of_camera(camera)) != pixels_of(camera):
            settings["block_size"] = "frame"
    if isinstance(camera.patterns, Optics):
        settings["patterns"] = camera.patterns.kind
    if order := settings.pop("order"):
        settings["order"] = order if isinstance(order, str) else "listed"
    settings["block_size"] = settings["block_size"] or "frame"
    if has_optics(camera):
        del settings["block_size"]
    for flag in ("adaptive", "vary", "photons", "frames", "shift"):
        if not settings[flag]:
            del settings[flag]
    for size in ("noise_std", "snr"):
        del settings[size if settings[size] is None else "noise_level"]
    if camera.padding == "mirror":
        del settings["padding"]
    return settings


def _is_array_like(patterns: object) -> bool:
    return isinstance(patterns, list | tuple) or bool(getattr(patterns, "shape", ()))


def _as_size(block: tuple[int, int]) -> int | tuple[int, int]:
    return block[0] if block[0] == block[1] else block


def _as_option(order: Any) -> str | tuple[tuple[int, int], ...]:
    """Return an order as a name or as pairs. A file is read now, since workers may not see it."""
    from blockcs.bench.files.order import resolved_order  # slow to import

    resolved = resolved_order(order, ORDER_NAMES)
    return resolved if isinstance(resolved, str) else tuple(map(tuple, resolved.tolist()))
