"""Figures that show reconstructed images."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.intensity import DataRange, checked_range, ranges_to_compare, robust_range, to_unit
from blockcs.io.images.output import contact_sheet
from blockcs.operators.blocks import block_view, to_planes
from blockcs.operators.limits import is_stack
from blockcs.pipeline.result import Reconstruction
from blockcs.pixels import image_array
from blockcs.studies.cube_figure import cube_figure
from blockcs.studies.figure import NotebookFigure
from blockcs.studies.metrics import psnr

Crop = tuple[slice, slice]

_PANEL_INCHES = 3.4
_MOST_PIXELS_A_SIDE = 1600
ACCENT = "#f5a623"


def reconstruction_figure(
    result: Reconstruction,
    original: Array | None = None,
    *,
    data_range: DataRange | None = None,
) -> Figure:
    """Draw a result with its original, error, enlargement, outliers and counts, as far as known.

    Without an original the error is the expected one. Up to nine frames of a stack are shown.
    A cube with wavelengths gets its colours, a few bands and the spectra of a few regions.
    """
    if result.wavelengths is not None:
        return cube_figure(result, original, data_range)
    title = result.solver
    if original is None:
        image_range = data_range or robust_range(result.image)
    else:
        original = image_array(original, "the original")
        original_range, image_range = ranges_to_compare(original, result.image, data_range)
        title += f": {psnr(original, result.image, data_range=data_range):.2f} dB"
    crop = busiest_crop(result.image if original is None else original)
    image, original = flattened(result.image), None if original is None else flattened(original)

    count = 2 + (result.error_std is not None) if original is None else 4
    count += (result.outlier_probability is not None) + (result.counts is not None)
    figure, panels = _panels(count, count if count < 6 else 3, image.shape)
    if original is not None:
        show_picture(panels.pop(0), original, original_range, "original")
    show_picture(panels[0], image, image_range, title)
    outline(panels.pop(0), crop)
    if original is not None:
        error = np.abs(_shown(image, image_range) - _shown(original, original_range))
        error = np.atleast_3d(error).mean(axis=2)
        _show_map(panels.pop(0), error, "absolute error", float(np.percentile(error, 99.8)))
    elif result.error_std is not None:
        _show_expected_error(panels.pop(0), result.error_std, image_range)
    show_picture(panels.pop(0), image[crop], image_range, "result, enlarged", sharp=True)
    if result.outlier_probability is not None and result.sensor_shape:
        worst = np.nan_to_num(result.outlier_probability).max(axis=0).reshape(result.sensor_shape)
        _show_map(panels.pop(0), worst, f"bad pixels (mean {result.outlier_rate:.1%})", 1)
    elif result.outlier_probability is not None:
        are_bands = result.image.shape[2:] == (len(result.outlier_probability),) > (3,)
        rows = "bands" if are_bands else "blocks"
        _show_outliers(panels.pop(0), result.outlier_probability, image.shape, rows)
    if result.counts is not None:
        title = f"readings of each block (mean {result.counts.mean():.1f})"
        _show_map(panels[0], result.counts, title, float(result.counts.max()))
    return figure


def checked_crop(crop: Sequence[int], shape: tuple[int, ...]) -> Crop:
    """Return the slices of a square, which must lie within an image of this shape."""
    are_counts = len(crop) == 3 and all(hasattr(n, "__index__") and n >= 0 for n in crop)
    if not are_counts or not 0 < crop[2] <= min(shape[0] - crop[0], shape[1] - crop[1]):
        raise InputError(
            f"--crop is TOP,LEFT,SIDE of a square within the {shape_text(shape[:2])} image, "
            f"not {','.join(map(str, crop))}"
        )
    top, left, side = crop
    return slice(top, top + side), slice(left, left + side)


def flattened(image: Array) -> Array:
    """Return an image as it is, and a stack as a contact sheet of evenly spaced frames."""
    if not is_stack(image.shape):
        return image
    frames = image[..., np.linspace(0, image.shape[2] - 1, min(image.shape[2], 9), dtype=int)]
    return contact_sheet(frames, frames.max())


def _panels(count: int, columns: int, shape: tuple[int, ...]) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    height = _PANEL_INCHES * panel_aspect(shape) + 0.4
    figure = NotebookFigure((_PANEL_INCHES * columns, height * rows), dpi=130, layout="compressed")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def panel_aspect(shape: tuple[int, ...]) -> float:
    return min(max(shape[0] / shape[1], 0.6), 1.5)


def _shown(image: Array, data_range: DataRange) -> Array:
    """Return an image in 0..1, and thinned if it has far more pixels than a panel."""
    stride = -(-max(image.shape[:2]) // _MOST_PIXELS_A_SIDE)
    return to_unit(image[::stride, ::stride], data_range).clip(0, 1)


def show_picture(
    axes: Axes, image: Array, data_range: DataRange, title: str, *, sharp: bool = False
) -> None:
    axes.imshow(
        _shown(image, data_range),
        cmap="gray",
        vmin=0,
        vmax=1,
        extent=(0, image.shape[1], image.shape[0], 0),
        interpolation="nearest" if sharp else None,
    )
    axes.set_title(textwrap.fill(title, 34), parse_math=False)
    axes.set(xticks=[], yticks=[])


def _show_map(axes: Axes, levels: Array, title: str, top: float) -> None:
    drawn = axes.imshow(levels, cmap="magma", vmin=0, vmax=top or 1)
    axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    axes.set(title=title, xticks=[], yticks=[])


def _show_expected_error(axes: Axes, error_std: Array, image_range: DataRange) -> None:
    """Draw the expected error as a share of the picture's range, as the true error is drawn."""
    black, white = checked_range(image_range)
    error = np.atleast_3d(_shown(flattened(error_std), (0, white - black))).mean(axis=2)
    _show_map(axes, error, "expected error", float(np.percentile(error, 99.8)))


def _show_outliers(axes: Axes, probability: Array, shape: tuple[int, ...], rows: str) -> None:
    """Draw the outliers. A bad pattern shows as a column, and a bad moment as a row."""
    blocks, count = probability.shape
    strides = [-(-length // _MOST_PIXELS_A_SIDE) for length in probability.shape]
    cells = np.nan_to_num(probability)
    for axis, stride in enumerate(strides):
        cells = np.add.reduceat(cells, range(0, cells.shape[axis], stride), axis) / stride
    title = f"outlier probability (mean {np.nanmean(probability):.1%})"
    _show_map(axes, cells, title, float(cells.max()) if max(strides) > 1 else 1)
    axes.set(xlabel=f"{count} patterns", ylabel=f"{blocks} {rows}", aspect="auto")
    axes.set_box_aspect(panel_aspect(shape))


def outline(axes: Axes, crop: Crop) -> None:
    rows, columns = crop
    size = columns.stop - columns.start, rows.stop - rows.start
    axes.add_patch(Rectangle((columns.start, rows.start), *size, fill=False, color=ACCENT))


def busiest_crop(image: Array) -> Crop:
    """Return the square, a sixth of the short side wide, with the most detail in a first frame."""
    image = image[..., 0] if is_stack(image.shape) else image
    height, width = image.shape[:2]
    side = min(max(min(height, width) // 6, 16), height, width)
    grey = np.atleast_3d(image).mean(axis=2, dtype=np.float32)
    detail = np.abs(np.diff(grey, axis=0, append=grey[-1:]))
    whole = detail[: height // side * side, : width // side * side]
    scores = block_view(to_planes(whole, side), side)[0].sum(axis=(2, 3))
    top, left = (int(index) * side for index in np.unravel_index(scores.argmax(), scores.shape))
    return slice(top, top + side), slice(left, left + side)
