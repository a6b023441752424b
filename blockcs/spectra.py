"""Turns a cube of spectra into a colour picture."""

import numpy as np

from blockcs.arrays import Array
from blockcs.intensity import DataRange, to_unit

# Each lobe of x, y and z has a height, a centre and a width on either side, in nanometres. The fit
# is that of Wyman, Sloan and Shirley (2013) to the CIE 1931 observer.
_LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
_SRGB_OF_XYZ = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
_VISIBLE = np.arange(380.0, 781.0)


def has_true_colour(wavelengths: Array) -> bool:
    """Return whether there are visible bands from blue-green to orange, at the least."""
    seen = wavelengths[(wavelengths >= _VISIBLE[0]) & (wavelengths <= _VISIBLE[-1])]
    return bool(len(seen) > 2 and seen.min() <= 500 and seen.max() >= 600)


def colour_picture(cube: Array, wavelengths: Array, data_range: DataRange | None) -> Array:
    """Return sRGB in 0..1. A flat spectrum is grey. Without a range, the highlights are white."""
    order = np.argsort(wavelengths)
    shares = _observer(wavelengths[order]) if has_true_colour(wavelengths) else _thirds(len(order))
    colours = cube @ (shares.T / shares.sum(axis=1))[np.argsort(order)].astype(np.float32)
    white = max(np.percentile(colours.max(axis=2), 99.5), colours.max() / 10) or 1.0
    light = to_unit(colours, data_range or (0, white)).clip(0, 1)
    encoded = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.asarray(encoded)


def _observer(rising: Array) -> Array:
    """Return each band's share of red, green and blue. It stands for the wavelengths nearest it."""
    xyz = np.zeros((3, len(_VISIBLE)))
    for curve, lobes in zip(xyz, _LOBES, strict=True):
        for height, centre, below, above in lobes:
            width = np.where(centre > _VISIBLE, below, above)
            curve += height * np.exp(-0.5 * ((_VISIBLE - centre) / width) ** 2)
    edges = np.r_[0, (rising[1:] + rising[:-1]) / 2, np.inf]
    totals = np.cumsum(_SRGB_OF_XYZ @ xyz, axis=1)
    return np.diff([np.interp(edges, _VISIBLE + 0.5, total) for total in totals])


def _thirds(count: int) -> Array:
    """Return the shares that make the last third of the bands red, and the first blue."""
    return -np.diff((np.linspace(count, 0, 4)[:, None] - np.arange(count)).clip(0, 1), axis=0)
