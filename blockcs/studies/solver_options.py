"""Gives options to those of a study's solvers that have them."""

from collections.abc import Mapping
from typing import Any

from blockcs.errors import unknown
from blockcs.options import option_names, replace_options
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import (
    SolverLike,
    Solvers,
    as_solver,
    get_solver,
    labelled,
    name_of,
    options_of,
)


def by_label(solvers: Solvers) -> dict[str, SolverLike]:
    """Return the solvers under their labels, with names still as names."""
    if isinstance(solvers, Mapping):
        return dict(solvers)
    listed = [solvers] if isinstance(solvers, str) else list(solvers)
    return dict(zip(labelled(listed), listed, strict=True))


def split_settings(
    settings: Mapping[str, Any], model: object
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings of a camera or a problem, and the rest as options of the solvers."""
    own = {name: settings[name] for name in settings if name in option_names(model)}
    return own, {k.removeprefix("solver."): settings[k] for k in settings if k not in own}


def shared_out(
    solvers: Mapping[str, SolverLike], options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return, for each solver's label, the options that it has. One that none has is an error."""
    if len(solvers) == 1 or not options:  # A lone solver judges them, since it may take any.
        return {label: dict(options) for label in solvers}
    known = {
        label: options_of(solver) if isinstance(solver, str) else option_names(solver)
        for label, solver in solvers.items()
    }
    offered = dict.fromkeys(option for listed in known.values() for option in listed)
    for option in options:
        if option not in offered:
            raise unknown("option of these solvers:", option, offered)
    return {label: {k: options[k] for k in options if k in known[label]} for label in solvers}


def with_options(solver: SolverLike, options: dict[str, Any]) -> Solver:
    """Return a named solver, or a copy of a dataclass, with these options."""
    if isinstance(solver, str):
        return get_solver(solver, **options)
    solver = as_solver(solver)
    return as_solver(replace_options(solver, options, name_of(solver)))
