import io

import numpy as np
from PIL import Image

import blockcs
from blockcs.studies.experiments import charts


def test_every_figure_offers_a_notebook_its_picture():
    image = np.eye(8)
    result = blockcs.reconstruct(blockcs.measure(image, block_size=8, noise="none"), "inverse")
    drawn = blockcs.reconstruction_figure(result)
    assert Image.open(io.BytesIO(drawn._repr_png_())).width > 500
    assert type(blockcs.comparison_figure(image, [result])) is type(drawn)
    assert type(charts._panels(1, 1)[0]) is type(drawn)
