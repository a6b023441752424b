"""Draws a scene, patterns and a layout, and records them as a noisy bench would."""

import warnings
from functools import cache

import numpy as np
from PIL import Image

import blockcs
from blockcs.operators.multiscale import MultiscalePatterns
from blockcs.operators.named import NamedPatterns
from blockcs.operators.orders import ORDER_NAMES, ordered_frequencies
from blockcs.wording import with_flags
from tests.helpers import SAMPLES

SCENES = (SAMPLES / "camera.png", SAMPLES / "astronaut.png")
FLAGS = ("order", "pairs", "phases", "samples", "skip", "serpentine")
KINDS = ("walsh", "walsh", "dct", "fourier", "fourier", "multiscale", "scan")


@cache
def pictures(paths):
    return [Image.open(path).convert("L") for path in paths]


def scene_of(rng, side, paths=SCENES):
    picture = pictures(paths)[rng.integers(len(pictures(paths)))]
    size = rng.integers(min(picture.size) // 3, min(picture.size))
    left, top = (rng.integers(n - size + 1) for n in picture.size)
    return np.asarray(picture.resize((side, side), Image.BOX, (left, top, left + size, top + size)))


def drawn(rng, side, paths=SCENES):
    """The kind, the numbers, and the flags that describe them."""
    scene, kind = scene_of(rng, side, paths) / 255, str(rng.choice(KINDS))
    if kind == "scan":
        flags = {"serpentine": True} if rng.random() < 0.5 else {}
        light = scene.copy()
        light[1::2] = light[1::2, :: -1 if flags else 1]
        light, white, detail = light.ravel(), 1, scene.std()
    else:
        light, flags = _under_masks(rng, kind, scene)
        white, detail = scene.sum(), scene.std() * side / 2
    if rng.random() < 0.3:
        flags["skip"] = int(rng.integers(1, 20))
        light = np.r_[np.full(flags["skip"], rng.choice([0, white / 2, white])), light]
    if rng.random() < 0.3:
        samples = flags["samples"] = int(rng.choice([2, 3, 5, 10]))
        light = light.repeat(samples)
        if samples > 2:  # the first sample is taken while the mask changes
            light[samples::samples] += 0.4 * (light[:-samples:samples] - light[samples::samples])
        if "skip" in flags:
            late = int(rng.integers(samples))
            light, flags["skip"] = light[late:], flags["skip"] * samples - late
    noise = detail * 10 ** -rng.uniform(0.75, 2)  # 15 to 40 dB below the scene's contrast
    return kind, light + rng.uniform(0, white) + rng.normal(0, noise, len(light)), flags


def _under_masks(rng, kind, scene):
    order = "low-first" if kind == "multiscale" else str(rng.choice(ORDER_NAMES))
    flags = {} if order == "low-first" else {"order": order}
    if kind == "multiscale":
        patterns = MultiscalePatterns(scene.shape)
    else:
        patterns = NamedPatterns.of(
            kind, scene.shape, ordered_frequencies(kind, scene.shape, order)
        )
    share = 1 if order == "natural" else rng.choice([0.25, 0.5, 1])
    signed = patterns.forward(scene.reshape(1, -1))[0, : int(share * len(patterns)) // 2 * 2]
    form = rng.choice(["none", "interleaved", "halves", "3", "4"][: 5 if kind == "fourier" else 3])
    if form.isdigit():
        flags["phases"] = int(form)
        turns = np.exp(2j * np.pi * np.arange(int(form)) / int(form))
        signed = np.outer(signed[::2] + 1j * signed[1::2], turns).real.ravel()
    elif form != "none":
        flags["pairs"] = str(form)
        signed = np.c_[signed, -signed].ravel("C" if form == "interleaved" else "F")
    return (scene.sum() + signed) / 2, flags


def slip(rng, kind, flags):
    """The flags with one left out or mistaken."""
    wrong = [{name: flags[name] for name in flags if name != lost} for lost in flags]
    if kind in ("walsh", "dct", "fourier"):
        others = [order for order in ORDER_NAMES if order != flags.get("order", "low-first")]
        wrong.append(flags | {"order": str(rng.choice(others))})
    elif kind == "scan" and "serpentine" not in flags:
        wrong.append(flags | {"serpentine": True})
    elif not wrong:
        wrong.append({"pairs": "interleaved"})
    return wrong[rng.integers(len(wrong))]


def said(kind, values, side, **flags):
    """All that an import says of the layout, in notes or in its refusal."""
    with warnings.catch_warnings(record=True) as notes, with_flags():
        warnings.simplefilter("always")
        try:
            blockcs.import_measurements(values, kind, (side, side), **flags)
        except blockcs.InputError as error:
            return str(error)
    return " ".join(
        str(n.message) for n in notes if "picture" in str(n.message) or flags.get("guess")
    )


def names(text, flags):
    """Whether the text gives these flags and no others."""
    typed = " ".join(f"--{n} {flags[n]}".removesuffix(" True") for n in FLAGS if n in flags)
    for lead in ("chose ", "picture with "):
        if lead + "--" in text:
            told = text.partition(lead)[2]
            return (
                bool(typed)
                and (told + " ").replace(";", " ").startswith(typed + " ")
                and (not told.removeprefix(typed).startswith((" --", " and with their")))
            )
    return not flags and ("no flag" in text or "picture without" in text)


def outcomes(seed, side, paths=SCENES):
    """Whether the guess is right, a slip is noted, its note is right, and the right flags pass."""
    rng = np.random.default_rng(seed)
    kind, values, flags = drawn(rng, side, paths)
    on_slip = said(kind, values, side, **slip(rng, kind, flags))
    return (
        names(said(kind, values, side, guess=True), flags),
        bool(on_slip),
        names(on_slip, flags),
        not said(kind, values, side, **flags),
    )
