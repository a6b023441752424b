"""Turns several inputs of ``blockcs reconstruct`` into a folder of pictures and a summary."""

import json
from pathlib import Path
from typing import Any

import typer

from blockcs.arrays import shape_text
from blockcs.cli.console import say, show
from blockcs.cli.flags import backend
from blockcs.cli.one_picture import Job, Outputs
from blockcs.errors import BlockcsError, InputError, unnoted
from blockcs.io.files import check_output, make_folder, write_text
from blockcs.io.images.folders import inputs_in
from blockcs.io.images.output import OUTPUT_SUFFIXES
from blockcs.io.records import as_csv, without_infinities
from blockcs.operators.limits import is_stack

SUMMARY = "summary.csv"
_FIGURES = "psnr ssim expected_error noise_std outlier_rate offset drift wander seconds"
_COLUMNS = ("input", "output", "solver", "shape", *_FIGURES.split(), "notes", "error")


def reconstruct_all(
    job: Job, sources: list[Path], folder: Path | None, scheduler: str | None, *, as_json: bool
) -> None:
    """Reconstruct every input. One that fails is listed in the summary, and the status is 1."""
    folder = folder or Path("pictures")
    if folder.suffix.lower() in OUTPUT_SUFFIXES and not folder.is_dir():
        raise InputError(f"several inputs give a folder of pictures, and {folder} names a file")
    inputs = _by_name(sources)
    summary = check_output(make_folder(folder) / SUMMARY, [".csv"])
    records: list[dict[str, Any]] = []
    try:
        with backend(scheduler):
            for name, source in inputs.items():
                records.append(_record(job, source, folder / name, as_json))
    finally:  # Ctrl-C keeps what is finished
        if records:
            write_text(summary, as_csv([_flat(record) for record in records]))
    failed = sum(bool(record["error"]) for record in records)
    if as_json:
        show(
            json.dumps({"results": list(map(without_infinities, records)), "summary": str(summary)})
        )
    else:
        show(f"wrote {summary}: {len(records) - failed} of {len(records)} inputs gave a picture")
    if failed:
        raise typer.Exit(1)


def _by_name(sources: list[Path]) -> dict[str, Path]:
    """Return each file once under its stem, to which a number is added if it is taken."""
    paths = (path for one in sources for path in (inputs_in(one) if one.is_dir() else [one]))
    named: dict[str, Path] = {}
    for path in {path.resolve(): path for path in paths}.values():
        name, number, taken = path.stem, 1, {name.casefold() for name in named}
        while name.casefold() in taken:
            name = f"{path.stem}-{(number := number + 1)}"
        named[name] = path
    return named


def _record(job: Job, source: Path, stem: Path, is_quiet: bool) -> dict[str, Any]:
    record: dict[str, Any] = dict.fromkeys(_COLUMNS) | {"input": str(source), "solver": job.name}
    with unnoted() as notes:
        try:
            scene = job.loaded(source)
            has_pages = is_stack(scene.measured.shape) or scene.measured.wavelengths is not None
            suffix = ".tif" if has_pages else ".png"
            job.check(outputs := Outputs(stem.with_name(stem.name + suffix)))
            job.check_fit(scene, outputs)
            report, lines = job.done(scene, outputs)
        except (BlockcsError, MemoryError, OSError) as error:
            record["error"] = str(error) or "out of memory"
            say(f"error: {record['error'] if str(source) in str(error) else f'{source}: {error}'}")
        else:
            record |= report
            if not is_quiet:
                show(f"{source}: {lines[0].partition(': ')[2]}; wrote {outputs.picture}")
    for message in dict.fromkeys(notes):
        say(f"note: {source}: {message}")
    return record | {"notes": " | ".join(dict.fromkeys(notes))}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    return record | {"shape": record["shape"] and shape_text(record["shape"])}
