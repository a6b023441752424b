"""Finds the images that a user names."""

from collections.abc import Iterable
from pathlib import Path

from blockcs.errors import InputError
from blockcs.io.files import PathLike

_NETPBM = (".pgm", ".ppm", ".pbm", ".pnm")
_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", *_NETPBM, ".hdr")


def find_images(sources: Iterable[Path]) -> dict[str, Path]:
    """Return files, and the images in folders, by the shortest names that tell them apart."""
    found: dict[Path, Path] = {}
    for source in sources:
        for path in images_in(source) if source.is_dir() else [source]:
            found.setdefault(path.resolve(), path)
    paths = list(found.values())
    for names in ([path.stem for path in paths], [path.name for path in paths]):
        if len(set(names)) == len(names):
            return dict(zip(names, paths, strict=True))
    return {str(path): path for path in paths}


def is_image_name(path: PathLike) -> bool:
    """Return whether a name ends as a picture's does."""
    return Path(path).suffix.lower() in _IMAGE_SUFFIXES


def inputs_in(folder: Path) -> list[Path]:
    """Return a folder's measurement files or, if it has none, its images."""
    return _files_in(folder, (".npz",)) or images_in(folder)


def _files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in suffixes and path.is_file() and path.name[0] != "."
    )


def images_in(folder: Path) -> list[Path]:
    """Return the images directly inside a folder, sorted by name."""
    paths = _files_in(folder, _IMAGE_SUFFIXES)
    if not paths:
        raise InputError(
            f"there are no images in {folder}; name image files, or a folder that holds some "
            f"({', '.join(_IMAGE_SUFFIXES)})"
        )
    return paths
