"""Reads a picture or a stack from wherever it is kept: an image file, a folder or an array file."""

import math
import os
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError
from blockcs.io.files import PathLike, check_input
from blockcs.io.images.array import seems_frames_first
from blockcs.io.images.folders import is_image_name
from blockcs.io.images.mask_stacks import are_mask_images, mask_pictures, numbered_images
from blockcs.io.images.reader import luma, read_image
from blockcs.io.variables import Variable, split_source, variables_in, variables_of
from blockcs.operators.limits import check_image_shape

_USUAL_NAMES = {
    "patterns": "mask|phi|code",
    "values": r"meas|shot|raw|\by$",
    "psf": "psf",
    "dark level": "dark",
    "scene": r"orig|truth|\bgt\b|im(g|age)|film|video|cube|scene",
}


def read_scene(
    source: PathLike, *, page: int | Literal["all"] | None = None, grey: bool = False
) -> Array:
    """Read an image file, a ``FILE:VARIABLE``, or the film or cube of a MAT file."""
    path, variable = split_source(source)
    if variable is None and not (path.suffix.lower() == ".mat" and _has_scene(path, page)):
        return read_image(path, page=page, grey=grey)
    scene = pictures_in(source, "scene")
    if isinstance(page, int):
        if not 0 < page <= (count := math.prod(scene.shape[2:])):
            raise InputError(f"{source} has no page {page}; --page counts from 1 to {count}")
        return np.atleast_3d(scene)[..., page - 1]
    return luma(scene) if grey and page is None else scene


def _has_scene(path: Path, page: object) -> bool:
    """Return whether a stack is wanted or is all there is. Any other file may hold readings."""
    return page == "all" or [len(one.shape) for one in _pictures_among(variables_in(path))] == [3]


def pictures_in(source: Any, role: str, frame: tuple[int, ...] = (), grey: bool = False) -> Array:
    """Return a picture, or a stack whose count comes last, whatever axis it had in an array.

    Of several arrays, it takes the one with the ``frame``'s height or the role's usual name.
    ``grey`` takes the luma of colour pictures.
    """
    if not isinstance(source, str | os.PathLike):
        found = variables_of(source, "picture", deep=True)
    elif is_image_name(source) or are_mask_images(Path(source)):
        return _pages_in(Path(source), role, grey)
    else:
        found = variables_in(source, deep=True, form="matrix")
    found = _pictures_among(found) or found
    fitting = [one for one in found if not frame or frame[0] in one.shape[:2]] or found
    names = re.compile(_USUAL_NAMES[role], re.IGNORECASE)
    named = [one for one in fitting if names.search(one.name.rpartition(":")[2])]
    chosen, *others = named or fitting
    if others:
        listed = ", ".join(f"{one.name} ({shape_text(one.shape)})" for one in found)
        raise InputError(f"choose one array for the {role}, as FILE:VARIABLE, from: {listed}")
    shape = chosen.shape[1:] if len(chosen.shape) == 4 and chosen.shape[0] == 1 else chosen.shape
    check_image_shape(shape)
    array = real_array(chosen.load(), chosen.name, gaps=role == "values").reshape(shape)
    is_a_pile = seems_frames_first(shape) and shape[0] == min(shape)
    is_first = shape[0] != frame[0] == shape[1] if frame else is_a_pile
    return np.moveaxis(array, 0, 2) if array.ndim == 3 and is_first else array


def _pictures_among(variables: list[Variable]) -> list[Variable]:
    return [one for one in variables if sum(side > 1 for side in one.shape) > 1]


def _pages_in(path: Path, role: str, grey: bool) -> Array:
    """Return a file's picture, or its pages or a folder's pictures along a last axis."""
    files = numbered_images(path) if path.is_dir() else [check_input(path)]
    pages = (read_image(file, page="all", grey=grey or len(files) > 1) for file in files)
    pictures: list[Array] = []
    for picture in mask_pictures(path) if role == "patterns" else pages:
        pictures.append(picture)
        if picture.shape[:2] != pictures[0].shape[:2]:
            raise InputError(f"the pictures in {path} differ in size; keep only one run's there")
        check_image_shape((*picture.shape[:2], len(pictures) * math.prod(picture.shape[2:])))
    return np.dstack(pictures) if len(pictures) > 1 else pictures[0]
