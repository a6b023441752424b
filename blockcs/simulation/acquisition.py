"""A simulated compressive camera."""

import math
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
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS, NamedKind, check_named
from blockcs.operators.blocks import (
    as_block,
    checked_block,
    dct,
    idct,
    keep_largest,
    to_blocks,
    to_planes,
)
from blockcs.operators.kinds import Patterns, is_user_operator
from blockcs.operators.limits import (
    MAX_BLOCK_SIZE,
    MIN_BLOCK_SIZE,
    check_entries,
    check_image_shape,
    check_padded_size,
    is_stack,
)
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES, ordered_frequencies
from blockcs.operators.patterns import RandomKind, make_patterns
from blockcs.options import option, option_names, options
from blockcs.pixels import image_array
from blockcs.runtime.blas import one_blas_thread
from blockcs.simulation.allocation import sampled_in_rounds
from blockcs.simulation.noise import NoiseKind, NoiseSettings
from blockcs.simulation.own_patterns import OwnPatterns

PatternKind = Literal[RandomKind, NamedKind]

_PAPER_RATIO = 500 / 1024
_PIXELS_AT_ONCE = 2**20


@options
class Acquisition(NoiseSettings):
    """The settings of a simulated camera. The defaults are the paper's image experiment."""

    block_size: int | tuple[int, int] = option(
        32, "B, the side of a block, or its height and width.", at_least=MIN_BLOCK_SIZE
    )
    n_measurements: int | None = option(
        None, "M, measurements of each block: 500 of 1024, or that ratio.", at_least=1
    )
    ratio: float | None = option(None, "M over B^2, in place of M.", above=0, at_most=1)
    sparsity: int | None = option(
        None, "s in the paper: keep only each block's s largest DCT coefficients.", at_least=1
    )
    patterns: PatternKind | OwnPatterns = option(
        "gaussian",
        "The kind of pattern; or your own M x N matrix, stack of masks, or SciPy or PyLops "
        "operator, which is used unscaled.",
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

    def __post_init__(self) -> None:
        if np.ndim(self.block_size):
            object.__setattr__(self, "block_size", _as_size(checked_block(self.block_size)))
        if self.order is not None and self.order.__class__ is not tuple:
            object.__setattr__(self, "order", _as_option(self.order))
        if not isinstance(self.patterns, str | OwnPatterns) and _is_array_like(self.patterns):
            object.__setattr__(self, "patterns", OwnPatterns.of(self.patterns))
        super().__post_init__()
        if self.n_measurements is not None and self.ratio is not None:
            raise InputError("give the number of measurements or the ratio, not both")
        block = as_block(self.block_size)
        if isinstance(self.patterns, OwnPatterns):
            self._settle_own(self.patterns)
        elif self.patterns in NAMED_KINDS:
            check_named(self.patterns, block)
        elif self.order is not None:
            raise InputError(f"{self.patterns} patterns are random, and have no order")
        elif math.prod(block) > MAX_BLOCK_SIZE**2:
            check_entries(self.pattern_count, checked_block(block))
        if (self.sparsity or 0) > pixels_of(self):
            raise InputError(
                f"the sparsity, {self.sparsity}, is above the {pixels_of(self)} pixels of a "
                "block; lower it or raise the block size"
            )
        if self.pattern_count > self._most_patterns:
            limit = "patterns listed" if isinstance(self.order, tuple) else "pixels of a block"
            raise InputError(
                f"the number of measurements, {self.pattern_count}, is above the "
                f"{self._most_patterns} {limit}; lower it or raise the block size"
            )

    def _settle_own(self, own: OwnPatterns) -> None:
        """They set the block, unless the user has."""
        if self.order is not None:
            raise InputError("your own patterns come in their own order; leave the order out")
        if is_user_operator(own.patterns) and (self.n_measurements or self.ratio or self.adaptive):
            raise InputError(
                "an operator gives all its readings at once; leave out n_measurements, ratio and "
                "adaptive, or give the patterns as a matrix"
            )
        if self.pattern_count > self._most_patterns:
            raise InputError(
                f"the number of measurements, {self.pattern_count}, is above the "
                f"{self._most_patterns} patterns given; lower it"
            )
        stated = None if self.block_size == Acquisition.block_size else as_block(self.block_size)
        if block := own.block_for(stated):
            object.__setattr__(self, "block_size", _as_size(block))

    @property
    def pattern_count(self) -> int:
        """M, however it was given."""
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
            return int(self.patterns.patterns.shape[0])
        block, is_fourier = as_block(self.block_size), self.patterns == "fourier"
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
        if is_stack(image.shape) and image.shape[0] <= 4 < image.shape[2]:
            note(
                f"the image is taken for {image.shape[2]} frames of {shape_text(image.shape[:2])}; "
                "if its channels come first, move them last"
            )
        block, record = as_block(self.block_size), settings_of(self)
        if isinstance(self.patterns, OwnPatterns):
            patterns, block = self.patterns.on(image.shape[:2], block)
            if not self.adaptive and self.pattern_count < len(patterns):
                patterns = patterns[: self.pattern_count]
            record["block_size"] = block[0] if block[0] == block[1] else shape_text(block)
        else:
            patterns = patterns_of(self)
        check_padded_size(image.shape, block)
        black_white = range_to_measure(image) if data_range is None else checked_range(data_range)
        noise_rng, pixels = np.random.default_rng(self.seed).spawn(2)[1], math.prod(block)

        blocks = to_blocks(to_planes(image, block), block)
        values = np.empty((len(blocks), len(patterns)))
        for span in spans(len(blocks), _PIXELS_AT_ONCE // pixels):
            scene = to_unit(blocks[span], black_white)
            if self.sparsity is not None and self.sparsity < pixels:
                scene = idct(keep_largest(dct(scene, block), self.sparsity), block)
            with one_blas_thread():  # so that a seed gives the same last bits everywhere
                values[span] = _forward(patterns, scene)
            values[span] += self.draw_noise(values[span].shape, noise_rng, self.pattern_count)

        measured = Measurements(
            patterns,
            values,
            image.shape,
            data_range=UNIT_RANGE if type_range(image) and data_range is None else black_white,
            bit_depth=8 * image.dtype.itemsize if type_range(image) else 32,
            record=record,
            block_shape=block,
        )
        return sampled_in_rounds(measured, self.pattern_count) if self.adaptive else measured


def patterns_of(camera: Acquisition) -> Patterns:
    """Those of its kind that it measures with, or chooses from if it is adaptive."""
    block, count = as_block(camera.block_size), camera.pattern_count
    spare = camera._most_patterns - count if camera.adaptive else 0
    if camera.patterns not in NAMED_KINDS:
        rng = np.random.default_rng(camera.seed).spawn(2)[0]
        # A nearly square random matrix is badly conditioned.
        count += (spare := min(spare // 2, count))
        patterns = make_patterns(cast(RandomKind, camera.patterns), (count, math.prod(block)), rng)
        return patterns * math.sqrt(count / (count - spare)) if spare else patterns
    from blockcs.operators.named import NamedPatterns  # slow to import

    kind, order = cast(NamedKind, camera.patterns), camera.order or DEFAULT_ORDER
    listed = ordered_frequencies(kind, block, order) if isinstance(order, str) else order
    named = NamedPatterns.of(kind, block, listed)
    scale = named[:count].with_mean_square(1 / count).scale
    return named[: count + spare].with_scale(scale)


def pixels_of(camera: Acquisition) -> int:
    """N."""
    if isinstance(camera.patterns, OwnPatterns):
        return int(camera.patterns.patterns.shape[1])
    return math.prod(as_block(camera.block_size))


def settings_of(camera: Acquisition) -> dict[str, Any]:
    """Its fields as short plain values; the order and ``adaptive`` only if they are set."""
    settings = {name: getattr(camera, name) for name in option_names(camera)}
    if isinstance(camera.block_size, tuple):
        settings["block_size"] = shape_text(camera.block_size)
    if isinstance(camera.patterns, OwnPatterns):
        settings["patterns"] = "own"
        if math.prod(as_block(camera.block_size)) != pixels_of(camera):
            settings["block_size"] = "frame"
    if order := settings.pop("order"):
        settings["order"] = order if isinstance(order, str) else "listed"
    if not camera.adaptive:
        del settings["adaptive"]
    return settings


def _forward(patterns: Patterns, blocks: Array) -> Array:
    """Unscaled and without a DCT, unlike an `Operator`, so that exact readings stay exact."""
    return blocks @ patterns.T if isinstance(patterns, np.ndarray) else patterns.forward(blocks)


def _is_array_like(patterns: object) -> bool:
    return isinstance(patterns, list | tuple) or bool(getattr(patterns, "shape", ()))


def _as_size(block: tuple[int, int]) -> int | tuple[int, int]:
    return block[0] if block[0] == block[1] else block


def _as_option(order: Any) -> str | tuple[tuple[int, int], ...]:
    """A file is read at once, since a cluster's workers may not see it."""
    from blockcs.io.order_file import resolved_order  # the one place where sensing needs a file

    resolved = resolved_order(order, ORDER_NAMES)
    return resolved if isinstance(resolved, str) else tuple(map(tuple, resolved.tolist()))


def measure(
    image: ArrayLike,
    *,
    block_size: int | tuple[int, int] = Acquisition.block_size,
    n_measurements: int | None = None,
    ratio: float | None = None,
    sparsity: int | None = None,
    patterns: PatternKind | Any = Acquisition.patterns,
    order: Any = None,
    adaptive: bool = False,
    noise: NoiseKind = Acquisition.noise,
    noise_level: float = Acquisition.noise_level,
    outlier_rate: float = Acquisition.outlier_rate,
    outlier_variance: float = Acquisition.outlier_variance,
    alpha: float = Acquisition.alpha,
    gamma: float = Acquisition.gamma,
    seed: int = Acquisition.seed,
    data_range: float | DataRange | None = None,
) -> Measurements:
    """Simulate a block compressive camera.

    Parameters
    ----------
    image : (height, width) or (height, width, count) array
        Or a Pillow image. 8- and 16-bit integers are scaled to 0..1 by their type's range (signed
        ones if they span over half of it). Any other image that runs outside 0..1 is scaled by
        its extremes, with a warning.
    block_size, n_measurements, ratio, sparsity, patterns, order, adaptive, seed
        How the image is measured; see `Acquisition`. ``patterns`` may be your own matrix, stack
        of masks or operator. An operator on the whole frame is not made dense.
    noise, noise_level, outlier_rate, outlier_variance, alpha, gamma
        The noise, on the scale where white is 1; see `Acquisition`.
    data_range : white or (black, white), optional
        The image's own scale. The reconstruction comes back in these units.

    Examples
    --------
    >>> measure(np.zeros((64, 96)), ratio=0.25).values.shape
    (6, 256)
    """
    acquisition = Acquisition(
        block_size=block_size,
        n_measurements=n_measurements,
        ratio=ratio,
        sparsity=sparsity,
        patterns=patterns,
        order=order,
        adaptive=adaptive,
        noise=noise,
        noise_level=noise_level,
        outlier_rate=outlier_rate,
        outlier_variance=outlier_variance,
        alpha=alpha,
        gamma=gamma,
        seed=seed,
    )
    return acquisition.measure(image, data_range=data_range)
