"""``blockcs experiment``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blockcs.cli.console import entry, progress_bar, say, show
from blockcs.cli.flags import (
    Jobs,
    Scheduler,
    Settings,
    SolverNames,
    backend,
)
from blockcs.errors import BlockcsWarning, InputError, unknown
from blockcs.options import parsed_settings

if TYPE_CHECKING:
    from blockcs.studies.experiments.cases import Case


def command(
    name: Annotated[
        str | None, typer.Argument(help="An experiment, or 'all'. Without it they are listed.")
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs at each point; the paper has 500.")] = 50,
    solver_names: SolverNames = None,
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For NAME.png and NAME.csv.")
    ] = Path("results"),
    settings: Settings = None,
    seed: Annotated[int, typer.Option(help="Seed of the problems.")] = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Run one of the paper's experiments on synthetic signals.

    Finished points are kept in FOLDER/points, so the same command resumes after an interruption.
    """
    from blockcs.io.figure_output import write_figure
    from blockcs.io.files import check_output, make_folder, write_text
    from blockcs.io.records import as_csv
    from blockcs.studies.experiments.paper import EXPERIMENTS
    from blockcs.studies.experiments.runner import check_runs, run_cases

    if name is None:
        for listed, experiment in EXPERIMENTS.items():
            show(entry(f"{listed:<22}", experiment.summary))
        show(entry(f"{'all':<22}", "Every one of these."))
        return
    check_runs(runs, seed, jobs)
    plan = _plan(name, solver_names, settings)
    make_folder(folder)
    for planned in plan:
        for suffix in (".csv", ".png"):
            check_output(folder / f"{planned}{suffix}", [suffix])

    for planned, cases in plan.items():
        with backend(scheduler), progress_bar(planned) as progress, warnings.catch_warnings():
            if planned == "stability":  # it crosses the bound on purpose
                warnings.filterwarnings("ignore", "step_size", BlockcsWarning)
            points = run_cases(
                cases, runs=runs, seed=seed, cache=folder / "points", n_jobs=jobs, progress=progress
            )
        table, figure = folder / f"{planned}.csv", folder / f"{planned}.png"
        write_text(table, as_csv([record for point in points for record in point.records()]))
        write_figure(figure, EXPERIMENTS[planned].draw(points))
        show(f"wrote {figure} and {table}")


def _plan(
    name: str, solver_names: list[str] | None, settings: list[str] | None
) -> dict[str, list["Case"]]:
    """Return the cases of each experiment that is asked for, so that no mistake shows late."""
    from blockcs.studies.experiments.paper import EXPERIMENTS
    from blockcs.studies.solver_options import shared_out

    if name != "all" and name not in EXPERIMENTS:
        raise unknown("experiment", name, [*EXPERIMENTS, "all"])
    plan = {}
    for planned in EXPERIMENTS if name == "all" else [name]:
        experiment = EXPERIMENTS[planned]
        asked = list(dict.fromkeys(solver_names or experiment.solvers))
        able = [solver for solver in asked if experiment.takes(solver)]
        if able:
            plan[planned] = able
        if able != asked:
            unable = ", ".join(solver for solver in asked if solver not in able)
            message = f"{planned} is for solvers such as {experiment.solvers[0]}, not for {unable}"
            if name != "all" and not able:
                raise InputError(message)
            say(f"note: {message}")
    taking_part = {solver: solver for able in plan.values() for solver in able}
    options = shared_out(taking_part, parsed_settings(settings))
    return {
        planned: EXPERIMENTS[planned].cases({solver: options[solver] for solver in able})
        for planned, able in plan.items()
    }
