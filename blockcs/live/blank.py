"""Whether a preview shows nothing, as behind a closed shutter. Its figures then mean nothing."""

import numpy as np

from blockcs.live.session import Preview
from blockcs.studies.metrics import sharpness

_NEARLY_ALL, _FEW_LEVELS = 0.75, 5  # readings that are constant but for a converter's last bit
_WHITE = 0.9  # the sharpness of white noise is 1
_DROWNED = 1.5  # the expected error, over the picture's deviation


def is_blank(preview: Preview, *, can_tell: bool) -> bool:
    """Return whether the readings are constant or, if they are enough to tell, only noise."""
    readings, image = preview.measured.values, preview.result.image
    counts = np.unique(readings[~np.isnan(readings)], return_counts=True)[1]
    is_constant = len(counts) <= _FEW_LEVELS and counts.max() > _NEARLY_ALL * counts.sum()
    is_grain = sharpness(image) > _WHITE and abs(image.mean()) < np.abs(image).mean() / 4
    is_drowned = (preview.result.expected_error or 0.0) > _DROWNED * image.std()
    return bool(is_constant or (can_tell and (is_grain or is_drowned)))
