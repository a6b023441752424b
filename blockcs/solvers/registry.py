"""Solvers by name. A solver's module is imported only when it is asked for."""

import inspect
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from blockcs.errors import InputError, unknown
from blockcs.options import option_names, parsed_settings, replace_options
from blockcs.runtime.own_code import named_object, running
from blockcs.solvers.own import FORMS, Estimator, Function, adapted, own_name
from blockcs.solvers.protocols import BlockSolver, Solver

AnySolver = TypeVar("AnySolver", bound=Solver)
SolverLike = str | Solver | Estimator | Callable[..., Any]
Solvers = Iterable[SolverLike] | Mapping[str, SolverLike]

_FORMS = f"{FORMS} or solve_image(patterns, values)"

_SOLVERS = {
    "image-vamp": "image_vamp.solver:ImageVAMP",
    "sparse-vamp": "sparse_vamp.solver:SparseVAMP",
    "l0-mcc": "adaptive.mcc:L0MCC",
    "mb-l0-mcc": "adaptive.mcc:MiniBatchL0MCC",
    "l1-omp": "greedy.l1_omp:L1OMP",
    "cmp": "greedy.cmp:CMP",
    "gcmp": "greedy.gcmp:GCMP",
    "hiht": "thresholding:HIHT",
    "liht": "thresholding:LIHT",
    "l1-cd": "l1_cd:L1CD",
    "l0-slms": "adaptive.lms:L0SLMS",
    "l0-lms": "adaptive.lms:L0LMS",
    "l0-efwlms": "adaptive.lms:L0EFWLMS",
    "l0-zap": "adaptive.zap:L0ZAP",
    "l1-lad": "l1_lad:L1LAD",
    "omp": "greedy.omp:OMP",
    "bcs-spl": "bcs_spl:BCSSPL",
    "inverse": "least_squares:Inverse",
    "linear": "least_squares:Linear",
    "tv": "total_variation:TotalVariation",
}

PAPER_SOLVERS = ("l1-omp", "cmp", "hiht", "liht", "l1-cd", "l0-slms", "l0-mcc", "mb-l0-mcc")
DEFAULT_IMAGE_SOLVER = "image-vamp"
DEFAULT_SPARSE_SOLVER = "sparse-vamp"


def solver_names() -> list[str]:
    """Return the names of the built-in solvers."""
    return list(_SOLVERS)


def get_solver(name: str, /, **options: Any) -> Solver:
    """Return a solver by its name, with any options changed from their defaults.

    The name may also be ``FILE.py:NAME`` or ``MODULE:NAME`` for a class, a function or a
    scikit-learn regressor, which runs that code. Options may follow it after commas.

    Examples
    --------
    >>> get_solver("mb-l0-mcc", batch_size=20) == get_solver("mb-l0-mcc,batch_size=20")
    True
    """
    spec = _parsed(name)
    kind, options = solver_class(name), options | spec.options
    if is_built_in(kind):
        return as_solver(replace_options(kind(), options, spec.head))
    for option in options.keys() - (known := options_of(name)):
        if not any(given.kind == given.VAR_KEYWORD for given in _parameters(kind)):
            raise unknown(f"option of {own_name(kind)}:", option, known)
    for given in _parameters(kind):
        if given.name in known and given.default is given.empty and given.name not in options:
            raise InputError(
                f"{own_name(kind)} needs an option; add ,{given.name}=VALUE to its name"
            )
    if not isinstance(kind, type):
        return as_solver(partial(kind, **options) if options else kind)
    with running(f"making {kind.__name__}"):
        return as_solver(kind(**options))


def solver_class(name: str) -> Any:
    """Return the class that a name stands for, or the user's function or object."""
    name = _parsed(name).head
    if name in _SOLVERS:
        module, class_name = _SOLVERS[name].split(":")
        return getattr(import_module(f"blockcs.solvers.{module}"), class_name)
    if name.lower().endswith(".py"):
        raise InputError(f"name the solver's class or function too: {name}:CLASS")
    if ":" not in name:
        raise unknown("solver", name, _SOLVERS)
    kind = named_object(name)
    has_method = any(
        hasattr(kind, method) for method in ("solve", "solve_image", "solve_snapshot", "fit")
    )
    if not has_method and (isinstance(kind, type) or adapted(kind) is None):
        raise InputError(f"{name} is no solver: it must be {_FORMS}")
    return kind


def is_built_in(kind: object) -> bool:
    """Whether this is the class of one of the package's solvers."""
    return isinstance(kind, type) and kind.__module__.startswith("blockcs.")


def options_of(name: str) -> list[str]:
    """Return the options that a named solver takes."""
    plain = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    return [given.name for given in _parameters(solver_class(name)) if given.kind in plain]


def labels_of(names: Iterable[str]) -> dict[str, str]:
    """Return distinct names by their labels.

    A name's ``label=`` gives its label. Otherwise that is the name without its file or module,
    unless those tell it from another.

    >>> list(labels_of(["omp,label=Ours", "a.py:Mine,steps=3", "a.py:Own", "b.py:Own"]))
    ['Ours', 'Mine,steps=3', 'a.py:Own', 'b.py:Own']
    """
    specs = {name: _parsed(name) for name in names}
    short = {name: spec.label or name[spec.head.rfind(":") + 1 :] for name, spec in specs.items()}
    counts, found = Counter(short.values()), dict[str, str]()
    for name, spec in specs.items():
        label = spec.label or (short[name] if counts[short[name]] == 1 else name)
        if found.setdefault(label, name) != name:
            raise InputError(f"two solvers have the label {label!r}; give each its own label=")
    return found


class _Spec(NamedTuple):
    """The parts of ``NAME,OPTION=VALUE,label=TEXT``."""

    head: str
    options: dict[str, Any]
    label: str | None


def _parsed(text: str) -> _Spec:
    if not isinstance(text, str):
        raise unknown("solver", text, _SOLVERS)
    # A comma in brackets, or one that starts no option, is part of a label or a file's name.
    head, *settings = re.split(r",\s*(?=[\w-]+\s*=)(?![^(\[{]*[)\]}])", text)
    options, label = parsed_settings(settings), None
    for name, _, value in (setting.partition("=") for setting in settings):
        if name.strip() == "label":
            label = value.strip()
    options.pop("label", None)
    return _Spec(head, options, label)


def _parameters(kind: Any) -> list[inspect.Parameter]:
    """Return the parameters of a class, or those of a function after the matrix and the values."""
    if isinstance(kind, type):
        return list(inspect.signature(kind).parameters.values())
    is_function = not isinstance(kind, Solver) and isinstance(adapted(kind), Function)
    return list(inspect.signature(kind).parameters.values())[2:] if is_function else []


def as_solver(solver: SolverLike) -> Solver:
    """Accept a name, a function, a regressor, or any object that follows a solver protocol."""
    if isinstance(solver, str):
        return get_solver(solver)
    if isinstance(solver, type):
        raise InputError(f"pass an instance of the solver, {solver.__name__}(), not its class")
    if (found := solver if isinstance(solver, Solver) else adapted(solver)) is None:
        raise InputError(f"{solver!r} is no solver: give a name, {_FORMS}")
    return found


def as_block_solver(solver: SolverLike) -> BlockSolver:
    """Accept what `as_solver` does, if it can solve the plain sparse problem."""
    chosen = as_solver(solver)
    if not isinstance(chosen, BlockSolver):
        raise InputError(
            f"{name_of(chosen)} reconstructs whole images; for a sparse problem choose a block "
            f"solver, such as {DEFAULT_SPARSE_SOLVER}"
        )
    return chosen


def labelled(solvers: Solvers) -> dict[str, Solver]:
    """Return solvers by their labels. In a plain list, those that share a name are numbered."""
    if isinstance(solvers, Mapping):
        return {label: as_solver(solver) for label, solver in solvers.items()}
    found: dict[str, Solver] = {}
    for given in [solvers] if isinstance(solvers, str) else solvers:
        solver = as_solver(given)
        (name,) = labels_of([given]) if isinstance(given, str) else [name_of(solver)]
        labels = (f"{name} ({n})" if n > 1 else name for n in itertools.count(1))
        found[next(label for label in labels if label not in found)] = solver
    return found


def told_sparsity(solver: AnySolver, sparsity: int | None) -> AnySolver:
    """Give K to a solver that takes it by definition, unless it has one."""
    if "sparsity" in option_names(solver) and getattr(solver, "sparsity", None) is None:
        return replace_options(solver, {"sparsity": sparsity}, name_of(solver))
    return solver


def name_of(solver: Solver) -> str:
    """Return a solver's registered name, or else that of its class or function."""
    kind = type(solver)
    path = f"{kind.__module__.removeprefix('blockcs.solvers.')}:{kind.__name__}"
    return next((name for name in _SOLVERS if _SOLVERS[name] == path), own_name(solver))
