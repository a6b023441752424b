"""Checks on paths before the work starts, and writing a file whole or not at all."""

import errno
import io
import itertools
import math
import os
import secrets
import shutil
import stat
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import IO

from blockcs.errors import BlockcsError, InputError, UnknownNameError

PathLike = str | os.PathLike[str]

_PROTECTED: ContextVar[set[Hashable] | None] = ContextVar("protected", default=None)


@contextmanager
def protecting(inputs: Iterable[Path]) -> Iterator[None]:
    """Meanwhile refuse as an output any of these files, and any that `check_input` passes."""
    token = _PROTECTED.set(set())
    try:
        for path in inputs:
            _protect(path)
        yield
    finally:
        _PROTECTED.reset(token)


def _protect(path: Path) -> None:
    if (protected := _PROTECTED.get()) is not None:
        with suppress(OSError):
            protected.add(_identity(path))


def _identity(path: Path) -> Hashable:
    """The same for a link or another spelling. Some network drives give all files the inode 0."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def check_input(path: PathLike) -> Path:
    """Require a file that is there and has something in it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.exists():
        raise InputError(f"{path} does not exist; check the name and the folder")
    if not path.is_file() or path.stat().st_size == 0:
        raise InputError(f"{path} is empty; copy or export it again")
    _protect(path)
    return path


def first_bytes(path: Path, count: int = 128) -> bytes:
    """The start of a file, which says what it is better than its name does."""
    with reading(path, "a file"), path.open("rb") as stream:
        return stream.read(count)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises into a line that names the file."""
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        kind_of_error = UnknownNameError if isinstance(error, UnknownNameError) else InputError
        raise kind_of_error(f"{path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"{path} may not be read; check its permissions") from error
    except (BlockcsError, MemoryError, Warning):
        raise
    except Exception as error:  # decoders have no common error type for a damaged file
        detail = (str(error).splitlines() or [type(error).__name__])[0][:100]
        raise InputError(
            f"{path} is damaged or is not {kind} ({detail}); copy or export it again"
        ) from error


def check_output(path: PathLike, suffixes: Collection[str]) -> Path:
    """Require a name of a known type in a folder that can be written to."""
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112  (Path's raises on a name that is too long)
        raise InputError(f"{path} is a folder; give the name of a file to write")
    if path.suffix.lower() not in suffixes:
        choice = "one of " * (len(suffixes) > 1) + ", ".join(suffixes)
        raise InputError(f"cannot write {path}: end its name in {choice}")
    folder = _target(path).parent
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: no permission; choose another place")
    if not free_space(path):
        raise InputError(f"cannot write {path}: the disk is full; make room or choose another")
    return path


def free_name(path: Path) -> Path:
    """That name, or else the first with a number that nothing has."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def free_space(path: Path) -> float:
    """In bytes, where this file or folder is or will be."""
    target = path.resolve()
    usage = shutil.disk_usage(next(place for place in (target, *target.parents) if place.is_dir()))
    return usage.free if usage.total else math.inf  # some network drives report no size


def check_room(path: Path, size: float, cure: str = "make room or choose another disk") -> None:
    """Refuse so many bytes if they do not fit. An old file stays until the new one is whole."""
    if size > (free := free_space(path)):
        raise InputError(
            f"{path} would take {_size_text(size)}, and {_size_text(free)} is free; {cure}"
        )


def _size_text(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def make_folder(path: PathLike) -> Path:
    """Require a folder that can be written to, and create it if it is missing."""
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; name a folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}; choose another place") from error
    if not os.access(path, os.W_OK):
        raise InputError(f"cannot write in {path}: no permission; choose another place")
    return path


def check_distinct(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an output that is an input or another output, under whatever name."""
    taken = [(path, "an input") for path in inputs if path]
    for output in filter(None, outputs):
        for other, role in taken:
            both_exist = output.exists() and other.exists()
            is_same = os.path.realpath(output) == os.path.realpath(other)
            if is_same or (both_exist and _identity(output) == _identity(other)):
                raise InputError(f"{output} would overwrite {role}; choose another name")
        taken.append((output, "another output"))


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. Bytes of a file name that are no text are written as escapes."""
    with writing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream that takes the place of ``path`` only once it is complete."""
    target = _target(Path(path))
    draft = _draft_in(target.parent)
    mode = 0o600 if target.exists() else 0o666
    try:
        with _Draft(io.FileIO(draft, "x+", opener=partial(os.open, mode=mode))) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.raw.fileno())
        if target.exists():
            _copy_access(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def check_new_folder(path: Path) -> None:
    """Require a name that is free, or a folder with hidden files at most."""
    if path.exists() and not (path.is_dir() and all(f.name[0] == "." for f in path.iterdir())):
        raise InputError(f"{path} is already there, and old files would mix in; name a new folder")


@contextmanager
def writing_folder(path: Path) -> Iterator[Path]:
    """A folder whose files appear in ``path`` only once all are complete.

    A folder that is there is filled, not replaced: it has its own rights, and may be a shell's.
    """
    check_new_folder(path)
    target = path.resolve()
    is_there = target.exists()
    draft = _draft_in(make_folder(path if is_there else target.parent))
    try:
        draft.mkdir()
        yield draft
        if is_there:
            check_new_folder(path)  # another run may have filled it meanwhile
            _move_all(draft, target)
        else:
            draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _move_all(source: Path, target: Path) -> None:
    files = list(source.iterdir())
    try:
        for file in files:
            file.rename(target / file.name)
    except BaseException:
        for file in files:
            (target / file.name).unlink(missing_ok=True)
        raise


def _draft_in(folder: Path) -> Path:
    return folder / f".blockcs-{secrets.token_hex(6)}.part"


class _Draft(io.BufferedRandom):
    """Hides its descriptor, since libraries that write to one can miss a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def _target(path: Path) -> Path:
    """Where a path leads: to an ordinary file that is no input, or to none yet."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(
                f"cannot write {path}: it is not an ordinary file; choose another name"
            )
        if _identity(path) in (_PROTECTED.get() or ()):
            raise InputError(f"{path} would overwrite an input; choose another name")
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        cause = "its links go round in a loop" if error.errno == errno.ELOOP else error.strerror
        raise InputError(f"cannot write {path}: {cause}; choose another name") from error
    return path.resolve()


def _copy_access(old: Path, new: Path) -> None:
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:
        try:
            shutil.chown(new, group=status.st_gid)
        except OSError:  # another group must not get this one's rights
            mode &= ~stat.S_IRWXG
    new.chmod(mode)
