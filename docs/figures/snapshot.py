"""Draws the README's animation of a snapshot, from the project's folder."""

import numpy as np
from PIL import Image, ImageDraw

import blockcs

SIDE, FRAMES, CAPTION, GREYS = 208, 8, 22, 32


def film():
    """Return a slow pan, which a round picture crosses the other way."""
    ground = blockcs.read_image("sample_images/camera.png")[50:, 130:] / 255
    face = blockcs.read_image("sample_images/astronaut.png", grey=True)[30:210:2, 135:315:2] / 255
    is_inside = np.hypot(*(np.indices(face.shape) - 44.5)) < 44
    frames = [ground[:SIDE, t : t + SIDE].copy() for t in range(FRAMES)]
    for t, frame in enumerate(frames):
        frame[112 - t :, 4 + 3 * t :][:90, :90][is_inside] = face[is_inside]
    return np.dstack(frames)


def page(panels):
    """Return the panels side by side, under their titles."""
    row = np.hstack(
        [np.pad(one, ((CAPTION, 0), (2, 2)), constant_values=1) for one in panels.values()]
    )
    picture = Image.fromarray(np.uint8(255 * row.clip(0, 1)))
    for place, title in enumerate(panels):
        ImageDraw.Draw(picture).text((4 + place * (SIDE + 4), 2), title, 0, font_size=14)
    return picture.point(lambda grey: round(grey / 255 * (GREYS - 1)) * 255 // (GREYS - 1))


def main():
    measured = blockcs.measure(truth := film(), patterns="snapshot", noise="none")
    shot = measured.values.reshape(SIDE, SIDE) / measured.values.max()
    films = {name: blockcs.reconstruct(measured, name).image for name in ("tv", "image-vamp")}
    titled = {f"{name}: {blockcs.psnr(truth, one):.1f} dB": one for name, one in films.items()}
    first, *others = (
        page({"one exposure": shot} | {title: one[..., t] for title, one in titled.items()})
        for t in range(FRAMES)
    )
    first.save(
        "docs/figures/snapshot.gif", save_all=True, append_images=others, duration=160, loop=0
    )


if __name__ == "__main__":
    main()
