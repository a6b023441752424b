"""The multiscale sequence is the one that docs/multiscale.md defines, in every release."""

import hashlib
import struct

import numpy as np
import pytest
import scipy.linalg

from blockcs.operators.hadamard import hadamard_matrix
from blockcs.operators.kinds import operator_of
from blockcs.operators.multiscale import MultiscalePatterns

ORDERS = {m * 2**power: m for m in (1, 12, 20, 28) for power in range(9)}


def core(m):
    if m == 1:
        return np.ones((1, 1))
    q = {12: 11, 20: 19, 28: 13}[m]
    chi = [0] + [1 if any(x * x % q == k for x in range(q)) else -1 for k in range(1, q)]
    edge = 1 if m == 28 else -1
    s = np.array(
        [[0] + [1] * q] + [[edge] + [chi[(j - i) % q] for j in range(q)] for i in range(q)]
    )
    if m != 28:
        return s + np.eye(m)
    matrix = np.kron(s, [[1, 1], [1, -1]]) + np.kron(np.eye(14), [[1, -1], [-1, -1]])
    return matrix * matrix[0]


def hadamard(order):
    m = ORDERS[order]
    walsh = sorted(scipy.linalg.hadamard(order // m), key=lambda w: np.count_nonzero(np.diff(w)))
    rows = core(m)
    return np.array([np.kron(row, function) for function in walsh for row in rows])


def defined(frame, seed, channel):
    """The length of the sequence, and a function from a position to its pattern."""
    height, width = frame
    c = 8 if height * width >= 16384 else 4
    rows, columns = (min(order for order in ORDERS if order * c >= side) for side in frame)
    n, g = rows * columns, c * c - 1

    def keys(purpose):
        text = f"multiscale {height}x{width} seed {seed} channel {channel} {purpose}"
        return struct.unpack(f"<{n * g}I", hashlib.shake_128(text.encode()).digest(4 * n * g))

    def permutations(purpose, length):
        return np.argsort(np.reshape(keys(purpose), (-1, length)), kind="stable")

    shuffle, deal, order = (
        permutations("shuffle", n),
        permutations("deal", g),
        permutations("rows", n),
    )
    signs, within, down, across = keys("signs"), hadamard(c), hadamard(rows), hadamard(columns)
    coarse = sorted(
        ((u * columns) ** 2 + (v * rows) ** 2, u, v) for u, v in np.ndindex(rows, columns)
    )
    functions = np.array([np.outer(within[k // c], within[k % c]) for k in range(c * c)])

    def pattern(position):
        cells = np.ones((n, c, c))
        if position < n:
            _, u, v = coarse[position]
            cells *= np.outer(down[u], across[v]).reshape(n, 1, 1)
        else:
            i, t = divmod(position - n, g)
            u, v = divmod(order[t][i], columns)
            for s, e in enumerate(shuffle[t]):
                weight = down[u, s // columns] * across[v, s % columns] * (-1) ** signs[t * n + s]
                cells[e] = weight * functions[1 + deal[e][t]]
        whole = cells.reshape(rows, columns, c, c).swapaxes(1, 2).reshape(rows * c, columns * c)
        return whole[:height, :width].ravel()

    return n * c * c, pattern


@pytest.mark.parametrize("order", [1, 2, 8, 12, 20, 28, 24, 80, 56])
def test_the_hadamard_matrices_are_as_defined(order):
    matrix = hadamard(order)
    np.testing.assert_array_equal(matrix @ matrix.T, order * np.eye(order))
    np.testing.assert_array_equal(hadamard_matrix(order), matrix)


@pytest.mark.parametrize(
    ("frame", "seed", "channel", "step"),
    [
        ((16, 16), 0, 0, 1),
        ((5, 13), 3, 1, 1),
        ((48, 8), 1, 0, 1),
        ((7, 77), 0, 2, 3),
        ((111, 9), 2**70, 0, 7),
        ((127, 129), 0, 0, 401),
        ((128, 128), 0, 0, 201),
        ((90, 217), 5, 11, 167),
    ],
)
def test_the_patterns_and_their_operator_are_as_defined(frame, seed, channel, step):
    length, pattern = defined(frame, seed, channel)
    whole = MultiscalePatterns(frame, seed=seed, channel=channel)
    assert len(whole) == length
    matrix = np.array([pattern(position) for position in range(0, length, step)])
    np.testing.assert_array_equal(whole[::step], matrix)
    operator, scene = operator_of(whole[::step], frame), np.random.default_rng(0).random(frame)
    readings = operator.unit * operator.forward(scene.reshape(1, -1))[0]
    np.testing.assert_allclose(readings, matrix @ scene.ravel(), atol=1e-8)


# Masks that were written with these must import in every later release. Never change them.
@pytest.mark.parametrize(
    ("frame", "seed", "channel", "digest"),
    [
        ((32, 32), 0, 0, "5583256558bae8b7"),
        ((37, 77), 7, 0, "87b2dbe8a59359b0"),
        ((64, 64), 0, 2, "54d7d50796b12dcb"),
        ((256, 256), 0, 0, "831781637f287427"),
        ((321, 481), 1, 1, "cfde7152127a62c8"),
        ((200, 150), 12345, 40, "2d734447fffe6eb4"),
    ],
)
def test_the_sequence_never_changes(frame, seed, channel, digest):
    """The readings of a scene of whole numbers are exact, and depend on every entry."""
    scene = np.frombuffer(hashlib.shake_128(b"scene").digest(frame[0] * frame[1]), np.uint8)
    readings = MultiscalePatterns(frame, seed=seed, channel=channel).forward(scene[None] + 1.0)
    assert hashlib.sha256(readings.astype("<i8").tobytes()).hexdigest()[:16] == digest
