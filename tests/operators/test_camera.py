"""What is kept between reconstructions changes no result, and holds no large camera."""

import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import blockcs
from blockcs.operators.frame import FrameOperator
from blockcs.operators.kinds import operator_of
from blockcs.operators.multiscale import MultiscalePatterns
from blockcs.priors.power_law import PowerLaws

SOLVER = blockcs.get_solver("image-vamp", prior="block-dct")


def matrix(seed, shape=(16, 64)):
    return np.random.default_rng(seed).standard_normal(shape)


def test_equal_patterns_share_their_factorisation():
    laws = operator_of(matrix(0), (8, 8)).derived(PowerLaws.of)
    assert operator_of(matrix(0), (8, 8)).derived(PowerLaws.of) is laws
    assert operator_of(matrix(0), (4, 16)).block == (4, 16)


def test_named_patterns_are_told_apart_by_all_that_defines_them():
    def camera(count=40, **options):
        return operator_of(MultiscalePatterns((16, 16), count, **options), (16, 16))

    assert camera() is camera()
    for change in {"count": 41}, {"seed": 1}, {"channel": 1}, {"scale": 2.0}:
        assert camera() is not camera(**change)


def test_a_change_to_the_callers_array_is_seen_and_spoils_nothing():
    patterns = matrix(1)
    before = operator_of(patterns, (8, 8))
    patterns[3, 5] += 1
    assert np.array_equal(operator_of(patterns, (8, 8)).patterns, patterns)
    assert np.array_equal(before.patterns, matrix(1))


@pytest.mark.parametrize(
    ("patterns", "block"),
    [
        (matrix(2, (513, 1024)), (32, 32)),
        (MultiscalePatterns((256, 320), 10), (256, 320)),
        (FrameOperator(aslinearoperator(matrix(2)), (8, 8)), (8, 8)),
    ],
)
def test_large_patterns_and_a_users_operator_are_not_kept(patterns, block):
    operator = weakref.ref(operator_of(patterns, block))
    assert operator() is None


def test_an_old_camera_is_let_go():
    operator = weakref.ref(operator_of(matrix(3), (8, 8)).derived(PowerLaws.of).operator)
    assert operator() is not None
    for seed in (4, 5, 6):
        operator_of(matrix(seed), (8, 8))
    assert operator() is None


@pytest.mark.parametrize("patterns", ["walsh", "binary"])
def test_a_picture_does_not_depend_on_earlier_or_simultaneous_calls(patterns):
    ramp = np.add.outer(np.arange(32), np.arange(32)) / 64
    first = blockcs.measure(ramp, patterns=patterns, block_size=16, ratio=0.3)
    frames = [replace(first, values=np.roll(first.values, shift, axis=0)) for shift in range(4)]

    def picture(frame):
        return blockcs.reconstruct(frame, SOLVER, n_jobs=1).image

    def afresh(frame):
        for seed in (6, 7, 8):
            operator_of(matrix(seed), (8, 8))
        return picture(frame)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(picture, frames))
    assert np.array_equal(together, list(map(afresh, frames)))
