"""The figure of a cube with wavelengths: its colours, a few bands and a few regions' spectra."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from blockcs.arrays import Array
from blockcs.intensity import DataRange, ranges_to_compare, robust_range, to_unit
from blockcs.pipeline.result import Reconstruction
from blockcs.spectra import colour_picture, has_true_colour
from blockcs.studies.figure import NotebookFigure


def cube_figure(result: Reconstruction, original: Array | None, known: DataRange | None) -> Figure:
    """Draw a cube. Bands, spectra and errors are all in the result's own units."""
    cube, wavelengths, error = result.image, np.asarray(result.wavelengths), result.error_std
    if original is not None:
        own, known = ranges_to_compare(original, cube, known)
        error = cube.clip(*known) - (known[0] + (known[1] - known[0]) * to_unit(original, own))
    figure = NotebookFigure((13, 7), dpi=130, layout="constrained")
    above, below = figure.subfigures(2, squeeze=False).flat
    picture, chart = above.subplots(1, 2, width_ratios=(1, 3))
    picture.imshow(colour_picture(cube, wavelengths, known))
    picture.set_title("CIE colour" if has_true_colour(wavelengths) else "false colour")
    order, side = np.argsort(wavelengths), max(min(cube.shape[:2]) // 16, 1)
    for top, left in _unlike_squares(cube, side):
        mean = cube[top : top + side, left : left + side, order].mean(axis=(0, 1))
        (line,) = chart.plot(wavelengths[order], mean, label=f"row {top}, column {left}")
        for edge, width in (("white", 3.5), (line.get_color(), 2)):
            corner = left - 0.5, top - 0.5
            picture.add_patch(Rectangle(corner, side, side, fill=False, color=edge, lw=width))
    chart.set(title=f"spectra of the {side}x{side} squares", xlabel="wavelength (nm)")
    chosen = [part[len(part) // 2] for part in np.array_split(order, min(len(order), 5))]
    panels = below.subplots(1, len(chosen) + (error is not None))
    black, white = robust_range(cube[..., chosen])
    for axes, band in zip(panels, chosen, strict=False):
        drawn = axes.imshow(cube[..., band], cmap="gray", vmin=black, vmax=white)
        axes.set_title(f"{wavelengths[band]:.5g} nm")
    below.colorbar(drawn, cax=panels[len(chosen) - 1].inset_axes((1.04, 0, 0.05, 1)))
    if error is not None:
        squares, name = np.square(error, dtype=float), "expected " * (original is None) + "error"
        chart.plot(wavelengths[order], np.sqrt(squares.mean(axis=(0, 1)))[order], "k:", label=name)
        drawn = panels[-1].imshow(np.sqrt(squares.mean(axis=2)), cmap="magma", vmin=0)
        panels[-1].set_title(f"{name}: {np.sqrt(squares.mean()):.3g} rms")
        below.colorbar(drawn, cax=panels[-1].inset_axes((1.04, 0, 0.05, 1)))
    chart.legend(fontsize="small")
    for axes in (picture, *panels):
        axes.set(xticks=[], yticks=[])
    return figure


def _unlike_squares(cube: Array, side: int) -> list[tuple[int, int]]:
    """Return the corners of the brightest square, and of three least like any before them."""
    rows, columns = (length // side for length in cube.shape[:2])
    squares = cube[: rows * side, : columns * side].reshape(rows, side, columns, side, -1)
    spectra = squares.mean(axis=(1, 3), dtype=float).reshape(rows * columns, -1)
    distances, chosen = np.linalg.norm(spectra, axis=1), []
    for _ in range(4):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(spectra - spectra[chosen[-1]], axis=1))
    return [(at // columns * side, at % columns * side) for at in dict.fromkeys(chosen)]
