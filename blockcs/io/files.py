"""Checks paths before the work starts, and writes a file whole or not at all."""

import errno
import io
import itertools
import math
import os
import secrets
import shutil
import stat
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import IO

from rich import filesize

from blockcs.errors import BlockcsError, InputError, UnknownNameError

PathLike = str | os.PathLike[str]

_PROTECTED: ContextVar[set[Hashable] | None] = ContextVar("protected", default=None)


@contextmanager
def protecting(inputs: Iterable[Path]) -> Iterator[None]:
    """Meanwhile refuse as an output any of these files, and any that `check_input` passes."""
    token = _PROTECTED.set({_identity(path) for path in inputs if os.path.exists(path)})  # noqa: PTH110
    try:
        yield
    finally:
        _PROTECTED.reset(token)


def _identity(path: Path) -> Hashable:
    """Return a key that a file shares with its links and with other spellings of its name."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # Some network drives give all files the inode 0.
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def check_input(path: PathLike) -> Path:
    """Require a file that is there and has something in it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.exists():
        raise InputError(f"{path} does not exist; check the name and the folder")
    if not path.is_file() or path.stat().st_size == 0:
        raise InputError(f"{path} is empty; copy or export it again")
    if (protected := _PROTECTED.get()) is not None:
        protected.add(_identity(path))
    return path


def first_bytes(path: Path, count: int = 128) -> bytes:
    """Return the start of a file, which says what it is better than its name does."""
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
    except Exception as error:  # Decoders have no common error type for a damaged file.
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
    """Return the free bytes on the disk where a file or folder is or will be."""
    target = path.resolve()
    usage = shutil.disk_usage(next(place for place in (target, *target.parents) if place.is_dir()))
    return usage.free if usage.total else math.inf  # Some network drives report no size.


def check_room(path: Path, size: float, cure: str = "make room or choose another disk") -> None:
    """Refuse so many bytes if they do not fit. An old file stays until the new one is whole."""
    if size > (free := free_space(path)):
        due, left = filesize.decimal(int(size)), filesize.decimal(int(free))
        raise InputError(f"{path} would take {due}, and {left} is free; {cure}")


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
    roles = {_identity(path): "an input" for path in inputs if path}
    for output in filter(None, outputs):
        if role := roles.get(_identity(output)):
            raise InputError(f"{output} would overwrite {role}; choose another name")
        roles[_identity(output)] = "another output"


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. Bytes of a file name that are no text are written as escapes."""
    with writing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """Give a stream that takes the place of ``path`` only once it is complete."""
    target = _target(Path(path))
    opener = partial(os.open, mode=0o600 if target.exists() else 0o666)
    with _drafting(path, target.parent) as draft:
        with _Draft(io.FileIO(draft, "x+", opener=opener)) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.raw.fileno())
        if target.exists():
            _copy_access(target, draft)
        draft.replace(target)


def check_new_folder(path: Path) -> None:
    """Require a name that is free, or a folder with hidden files at most."""
    if path.exists() and not (path.is_dir() and all(f.name[0] == "." for f in path.iterdir())):
        raise InputError(f"{path} is already there, and old files would mix in; name a new folder")


@contextmanager
def writing_folder(path: Path) -> Iterator[Path]:
    """Give a folder whose files appear in ``path`` only once all are complete.

    A folder that is there is filled, not replaced: it has its own rights, and may be a shell's.
    """
    check_new_folder(path)
    target = path.resolve()
    is_there = target.exists()
    with _drafting(path, make_folder(path if is_there else target.parent)) as draft:
        draft.mkdir()
        yield draft
        if is_there:
            check_new_folder(path)  # Another run may have filled it meanwhile.
            _move_all(draft, target)
        else:
            draft.rename(target)


def _move_all(source: Path, target: Path) -> None:
    with ExitStack() as undoing:
        for file in list(source.iterdir()):
            undoing.callback((target / file.name).unlink, missing_ok=True)
            file.rename(target / file.name)
        undoing.pop_all()


@contextmanager
def _drafting(output: PathLike, folder: Path) -> Iterator[Path]:
    """Give a hidden name in a folder, and at the end remove whatever still has it."""
    draft = folder / f".blockcs-{secrets.token_hex(6)}.part"
    try:
        yield draft
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            draft.unlink()


class _Draft(io.BufferedRandom):
    """A stream that hides its descriptor, since libraries that use one can miss a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def _target(path: Path) -> Path:
    """Return where a path leads, which must be free or an ordinary file that is no input."""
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
        except OSError:  # Another group must not get this one's rights.
            mode &= ~stat.S_IRWXG
    new.chmod(mode)
