"""Keeps the results of tables and experiments on disk, each under a digest of its causes."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from blockcs.errors import note
from blockcs.io.files import PathLike, make_folder, writing
from blockcs.studies.fingerprint import fingerprint


class Store:
    """A folder of results. With no folder, or under a key that is None, nothing is kept."""

    def __init__(self, folder: PathLike | None) -> None:
        self._folder = None if folder is None else make_folder(folder)

    def key(self, thing: object, label: str) -> str | None:
        """Return the key of what depends on a thing, or None if a change in it might be missed."""
        if self._folder is None:
            return None
        try:
            return fingerprint(thing)
        except Exception as error:  # pickling a user's object may raise anything
            note(
                f"the results of {label} are not kept in the cache ({error}); define it at the top "
                "level of a file, with fields that can be pickled"
            )
            return None

    def load(self, key: str | None) -> dict[str, Any]:
        """Return the arrays and numbers of an entry, or nothing if it is missing or damaged."""
        if not (key and self._folder):
            return {}
        try:
            with (self._folder / f"{key}.npz").open("rb") as stream, np.load(stream) as entry:
                return {name: kept if kept.ndim else kept.item() for name, kept in entry.items()}
        except Exception:  # a damaged archive has no one error type; the work is done again
            return {}

    def save(self, key: str | None, entry: Mapping[str, Any]) -> None:
        """Keep an entry's values, except those that are None."""
        if key and self._folder:
            with writing(self._folder / f"{key}.npz") as stream:
                np.savez(stream, **{n: value for n, value in entry.items() if value is not None})


def joint_key(*keys: str | None) -> str | None:
    """Return the key of what depends on several things, if each has one."""
    return hashlib.sha256(repr(keys).encode()).hexdigest()[:32] if all(keys) else None
