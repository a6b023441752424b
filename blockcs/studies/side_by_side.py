"""The figure that shows the results of several solvers beside their originals."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.intensity import DataRange, ranges_to_compare
from blockcs.pipeline.result import Reconstruction
from blockcs.pixels import image_array
from blockcs.studies import pictures
from blockcs.studies.figure import PRINT_POINTS, NotebookFigure, inches, label_text
from blockcs.studies.grouping import grouped
from blockcs.studies.metrics import psnr
from blockcs.studies.tables.cells import Cell, listed_cells

_PAIR_INCHES = 4.0  # A pair is a picture and its enlargement.
_LEAST_PAIR_INCHES = 1.15
_GAP = 0.02  # This is a share of a pair's width.


class _Pair(NamedTuple):
    label: str
    score: str
    image: Array
    data_range: DataRange
    part: pictures.Crop


def comparison_figure(
    original: Array | Mapping[str, Array | Callable[[], Array]],
    results: Iterable[Reconstruction] | Iterable[Cell],
    *,
    labels: Sequence[str] | None = None,
    data_range: DataRange | None = None,
    crop: tuple[int, int, int] | None = None,
    width: float | str | None = None,
    latex_labels: bool = False,
) -> Figure:
    """Draw a row for each image: the original and each result, with an enlargement beside each.

    Parameters
    ----------
    original, results
        An image and its reconstructions; or the images and the cells of `compare`, of which those
        of the last scenario and its first seed are drawn.
    labels : optional
        They stand in place of the solvers' names.
    crop : (top, left, side), optional
        The enlarged square, in pixels. By default it is where the most detail is.
    width, latex_labels
        As for `curve_figure`. A row that is too long for the width continues below.
    """
    rows = [
        _pairs(name, image, named, data_range, crop)
        for name, image, named in _rows(original, list(results), labels)
    ]
    count = max(map(len, rows))
    most = 4 if width is None else int(inches(width) / _LEAST_PAIR_INCHES)
    across = -(-count // -(-count // most))  # The lines of a row are about equally long.
    whole = _PAIR_INCHES * across if width is None else inches(width)
    points, step = 12 if width is None else PRINT_POINTS, whole / across
    lines = [row[at : at + across] for row in rows for at in range(0, len(row), across)]
    texts = {
        pair.label: label_text(pair.label, int(step * 110 / points), latex_labels)
        for row in rows
        for pair in row
    }
    heads = [
        (2.6 + max(texts[pair.label]["text"].count("\n") for pair in line)) * points / 60
        for line in lines
    ]
    # The enlargement is square and as high as the picture, and together they fill a step.
    aspects = [pictures.panel_aspect(line[0].image.shape) for line in lines]
    heights = [step * (1 - 3 * _GAP) * aspect / (1 + aspect) for aspect in aspects]
    top = total = sum(heads) + sum(heights) + _GAP * step
    figure = NotebookFigure((whole, total), dpi=130 if width is None else 600)
    for line, head, height, aspect in zip(lines, heads, heights, aspects, strict=True):
        top -= head + height
        for at, pair in enumerate(line):
            left, wide = (at + _GAP) * step, height / aspect
            picture, enlarged = (
                figure.add_axes((x / whole, top / total, size / whole, height / total))
                for x, size in ((left, wide), (left + wide + _GAP * step, height))
            )
            pictures.show_picture(picture, pair.image, pair.data_range, "")
            pictures.outline(picture, pair.part)
            pictures.show_picture(enlarged, pair.image[pair.part], pair.data_range, "", sharp=True)
            enlarged.spines[:].set_color(pictures.ACCENT)
            middle, base = (at + 0.5) / across, top + height + points / 240
            style: dict[str, Any] = {"size": points, "ha": "center", "va": "bottom"}
            figure.text(middle, base / total, pair.score, parse_math=False, **style)
            figure.text(middle, (base + points / 60) / total, "", **style).set(**texts[pair.label])
    return figure


def _rows(
    original: Any, results: list[Any], labels: Sequence[str] | None
) -> list[tuple[str, Array, list[tuple[str, Reconstruction]]]]:
    """Return each image's name, its original, and its results under their labels."""
    if not isinstance(original, Mapping):
        if not all(isinstance(result, Reconstruction) for result in results):
            raise InputError("give an image and its reconstructions, or compare's images and cells")
        names = _labels([result.solver for result in results], labels)
        return [("", original, list(zip(names, results, strict=True)))]
    cells = listed_cells(results)
    places = grouped(cells, lambda c: (dataclasses.replace(c.scenario, seed=0), *c.swept.items()))
    last = [*places.values()][-1]
    drawn = [c for c in last if c.scenario == last[0].scenario and c.result and c.image in original]
    if not drawn:
        raise InputError("no solver succeeded on these images in the last scenario")
    solvers = list(grouped(cells, lambda cell: cell.solver))
    label_of = dict(zip(solvers, _labels(solvers, labels), strict=True))
    return [
        (
            name,
            original[name]() if callable(original[name]) else original[name],
            [(label_of[s], c.result) for s in solvers for c in own if c.solver == s and c.result],
        )
        for name, own in grouped(drawn, lambda cell: cell.image).items()
    ]


def _labels(solvers: list[str], labels: Sequence[str] | None) -> Sequence[str]:
    if labels and len(labels) != len(solvers):
        raise InputError(f"give a label for each of the {len(solvers)} results, not {len(labels)}")
    return labels or solvers


def _pairs(
    name: str,
    original: Array,
    results: list[tuple[str, Reconstruction]],
    data_range: DataRange | None,
    crop: tuple[int, int, int] | None,
) -> list[_Pair]:
    original = image_array(original, "the original")
    flat, pairs = pictures.flattened(original), []
    part = pictures.checked_crop(crop, flat.shape) if crop else pictures.busiest_crop(original)
    ranges = ranges_to_compare(original, original, data_range)
    for label, result in results:
        score = f"{psnr(original, result.image, data_range=data_range):.2f} dB"
        ranges = ranges_to_compare(original, result.image, data_range)
        pairs.append(_Pair(label, score, pictures.flattened(result.image), ranges.image, part))
    return [_Pair("original", name[-18:], flat, ranges.original, part), *pairs]
