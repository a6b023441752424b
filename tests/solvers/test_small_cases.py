"""Small cases that each need one part of the default solver."""

import pytest

from tests.small_cases import CASES, psnr

# Each floor, in dB, is above what the case reaches without that part; see benchmarks/mechanisms.py.
FLOORS = {
    "closing step": 26.8,
    "momentum": 69.5,
    "noise in the level": 35.8,
    "screening by the picture": 32,
    "overloads": 33,
    "filling of ordered gaps": 31.1,
    "benefit of the doubt": 44,
    "fitted exponent's say": 40.3,
    "rounding floor": 36,
    "ceiling on the noise": 41.9,
    "nearest block's mean": 30,
}


@pytest.mark.filterwarnings("ignore::blockcs.BlockcsWarning")
@pytest.mark.parametrize("name", FLOORS)
def test_the_picture_reaches_its_floor(name):
    assert psnr(*CASES[name]()) > FLOORS[name]
