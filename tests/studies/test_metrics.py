import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import blockcs


@pytest.mark.parametrize("shape", [(1030, 1024), (40, 30, 3)])
def test_strips_give_what_scikit_image_gives_on_the_whole(shape):
    rng = np.random.default_rng(0)
    original = rng.integers(0, 256, shape, np.uint8)
    image = original / 255 + rng.normal(0, 0.2, shape)
    pair = original / 255, image.clip(0, 1)
    axis = 2 if len(shape) == 3 else None
    expected = structural_similarity(*pair, data_range=1, channel_axis=axis)
    assert blockcs.ssim(original, image) == pytest.approx(expected)
    assert blockcs.psnr(original, image) == pytest.approx(peak_signal_noise_ratio(*pair))


def test_edge_values():
    assert blockcs.psnr(np.ones((3, 3)), np.ones((3, 3))) == math.inf
    assert math.isnan(blockcs.ssim(np.ones((3, 30)), np.ones((3, 30))))
