"""The cameras of a table: the paper's, a protocol's, or each kind of patterns at each ratio."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from blockcs.arrays import shape_text
from blockcs.errors import InputError, unknown
from blockcs.operators.blocks import as_block
from blockcs.simulation.acquisition import Acquisition
from blockcs.simulation.own_patterns import OwnPatterns

PAPER_SCENARIOS = (
    Acquisition(noise="gaussian", sparsity=100),
    Acquisition(noise="gmm", sparsity=100),
    Acquisition(noise="gmm"),
)


class Protocol(NamedTuple):
    """Conventions that published figures share. Its images are grey."""

    settings: dict[str, Any]
    kind: str
    ratios: tuple[float, ...]
    counts: dict[float, int]  # The published matrices' rows, where rounding gives others.


PROTOCOLS = {
    "set11": Protocol(
        {"block_size": 33, "padding": "zeros", "noise": "none"},
        "orthonormal",
        (0.01, 0.04, 0.1, 0.25, 0.5),
        {0.01: 10, 0.04: 43, 0.5: 545},
    )
}


def scenarios_of(
    settings: dict[str, Any],
    patterns: Sequence[str | OwnPatterns],
    ratios: Sequence[float],
    seeds: int,
    protocol: str | None,
) -> list[Acquisition]:
    """Return each camera with each seed.

    ``settings`` are keywords of `Acquisition`. They overrule the protocol's, and a ratio or
    patterns among them stand in place of the lists.
    """
    settings = dict(settings)
    ratios = [settings.pop("ratio")] if "ratio" in settings else ratios
    patterns = [settings.pop("patterns")] if "patterns" in settings else patterns
    if seeds < 1:
        raise InputError(f"--seeds is a count, 1 or more, not {seeds}")
    if protocol is not None and protocol not in PROTOCOLS:
        raise unknown("protocol", protocol, PROTOCOLS)
    if patterns or ratios or protocol or settings.keys() - {"seed"}:
        cameras = _cameras(settings, patterns, ratios, PROTOCOLS.get(protocol or ""))
    else:
        cameras = [dataclasses.replace(scenario, **settings) for scenario in PAPER_SCENARIOS]
    return [
        dataclasses.replace(camera, seed=camera.seed + step)
        for camera in dict.fromkeys(cameras)
        for step in range(seeds)
    ]


def changed(scenarios: tuple[Acquisition, ...], settings: dict[str, Any]) -> list[Acquisition]:
    """Return the scenarios with these settings. As in `scenarios_of`, any replace the paper's."""
    if scenarios is PAPER_SCENARIOS and settings.keys() - {"seed"}:
        return [Acquisition(**settings)]
    if not settings:
        return list(scenarios)
    for rivals in (("ratio", "n_measurements"), ("noise_level", "noise_std", "snr")):
        if settings.keys() & set(rivals):  # They say the same in other ways.
            settings = {name: getattr(Acquisition, name) for name in rivals} | settings
    return list(dict.fromkeys(dataclasses.replace(one, **settings) for one in scenarios))


def _cameras(
    stated: dict[str, Any],
    patterns: Sequence[str | OwnPatterns],
    ratios: Sequence[float],
    protocol: Protocol | None,
) -> list[Acquisition]:
    matrices = [one for one in patterns if isinstance(one, OwnPatterns)]
    kinds: list[Any] = [one for one in patterns if not isinstance(one, OwnPatterns)]
    kinds = kinds if patterns else [protocol.kind if protocol else "gaussian"]
    settings = (protocol.settings if protocol else {}) | stated
    for_matrices = {**settings, "block_size": stated.get("block_size")}
    owned = [Acquisition(**for_matrices, patterns=matrix) for matrix in matrices]
    # Named kinds meet the matrices at their ratios, and in their blocks.
    if len({camera.block_size for camera in owned}) == 1:
        settings["block_size"] = owned[0].block_size
    shares = list(ratios) or [
        matrix.patterns.shape[0] / matrix.patterns.shape[1] for matrix in matrices
    ]
    if not ratios and "n_measurements" in stated:
        shares = []
    elif protocol:
        shares = shares or list(protocol.ratios)
    counts = {}
    if protocol and as_block(settings["block_size"]) == as_block(protocol.settings["block_size"]):
        counts = protocol.counts
    sizes: list[dict[str, Any]] = [
        {"n_measurements": counts[share]} if share in counts else {"ratio": share}
        for share in shares
    ]
    named = [
        Acquisition(**settings | size, patterns=kind) for kind in kinds for size in sizes or [{}]
    ]
    if ratios and owned:
        owned = [_at_ratio(owned, ratio, size) for ratio, size in zip(ratios, sizes, strict=True)]
    return named + owned


def _at_ratio(cameras: list[Acquisition], ratio: float, size: dict[str, Any]) -> Acquisition:
    """Return the camera that has this ratio, or else the first rows of the next larger matrix."""
    for camera in sorted(cameras, key=lambda camera: camera.pattern_count):
        assert isinstance(camera.patterns, OwnPatterns)
        if abs(spare := camera.pattern_count - ratio * camera.patterns.patterns.shape[1]) < 1:
            return camera
        if spare > 0:
            return dataclasses.replace(camera, **size)
    raise InputError(
        f"the largest matrix has {camera.pattern_count} rows, too few for a ratio of {ratio:g}; "
        "add a larger one, or leave out --ratio"
    )


def matrix_in(source: str, block: Any) -> OwnPatterns:
    """Read the matrix of ``FILE[:VARIABLE]``, with a pattern in each row or in each column."""
    from blockcs.io.variables import one_array, split_source  # slow to import

    array = one_array(source, "patterns")
    pixels = None if block is None else math.prod(as_block(block))

    def fits(count: int) -> bool:
        return count == pixels if pixels else count >= 16 and math.isqrt(count) ** 2 == count

    if (
        array.ndim == 2
        and fits(len(array))
        and (len(array) > array.shape[1] or not fits(array.shape[1]))
    ):
        array = array.T
    if array.ndim < 2 or (array.ndim == 2 and not fits(array.shape[1])):
        raise InputError(
            f"{source} is {shape_text(array.shape)}, which fits no block: a pattern must have the "
            "pixels of a square, or those of --block-size HEIGHTxWIDTH"
        )
    path, variable = split_source(source)
    return dataclasses.replace(
        OwnPatterns.of(array), name=path.name + f":{variable}" * bool(variable)
    )
