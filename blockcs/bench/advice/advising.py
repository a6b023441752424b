"""Chooses the flags under which readings look most like a picture, or tells the user of them."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from blockcs.arrays import shape_text
from blockcs.bench.advice.candidates import TIMING, Trial, agrees, ranked_layouts, with_choices
from blockcs.bench.advice.detail import has_foreign_detail
from blockcs.bench.advice.seams import joins_better_transposed
from blockcs.bench.advice.search import Choices
from blockcs.bench.chance import FEWEST_READINGS, shows_no_picture
from blockcs.bench.decoding.clock import has_own_clock
from blockcs.bench.flags import GUESSED, Flags
from blockcs.bench.layout.describing import described
from blockcs.bench.layout.mismatch import MismatchError, Values
from blockcs.bench.layout.shapes import layouts, misfit
from blockcs.bench.plain import decoded_at_once, measurements_of, without_dark
from blockcs.bench.referee import Version, stands
from blockcs.bench.repairs.judged import version_of
from blockcs.bench.repairs.prediction import predict_one_another
from blockcs.bench.stages import Imported
from blockcs.errors import InputError
from blockcs.operators.bases import NAMED_KINDS

_MANY = 2**15  # readings of a block, among which a search takes seconds
_PROOF = 0.5  # nats for each reading
_LEAST, _SCATTER = 8.0, 0.4  # nats, and nats for the root of the count, that chance may give
_OWN_CLOCK = "the masks have a clock of their own, so give --samples auto"


def guessed(flags: Flags, values: Values) -> tuple[Flags, list[str]]:
    """Return the flags with those added that fit best, and notes that name them."""
    if cure := _as_spectra(flags, values):
        raise InputError(f"the values look like spectra; {cure}")
    notes = []
    if flags.samples is None and _has_own_clock(flags, values):
        flags, notes = replace(flags, samples="auto"), ["--guess chose --samples auto"]
    stated = flags.stated()
    agreeing = [one for one in ranked_layouts(flags, values) if agrees(one.choices, stated)]
    if not agreeing:
        return flags, [*notes, "--guess cannot judge these arrays, so the flags stay as they are"]
    best, *rivals = agreeing
    if best.surplus:
        raise InputError(
            f"the readings look most like a picture {_cure(best, stated)}; remove those"
        )
    added = {name: flag for name, flag in best.choices.items() if name not in stated}
    # Stored patterns may outnumber the readings only if the start is stated.
    if (
        not flags.name
        and best.count < described(flags, None).layout.length
        and "skip" not in stated
    ):
        added.setdefault("skip", 0)
    verdict = f"--guess chose {_as_typed(added)}" if added else "--guess found no flag to add"
    if best.count < FEWEST_READINGS:
        verdict += "; so few readings tell little, so check the picture"
    elif rivals and not _beats(best, rivals[0]):
        verdict += f"; {_as_typed(rivals[0].choices) or 'no flag'} fits almost as well"
    return replace(flags, **added), [*notes, verdict]


def with_cure(error: MismatchError, flags: Flags, values: Values) -> MismatchError:
    """Return the error with the cure that the readings show, since counts alone can mislead."""
    if cure := _as_spectra(flags, values):
        return MismatchError(error.due, f"if they are spectra, {cure}", error.found)
    if _has_own_clock(flags, values):
        return MismatchError(error.due, _OWN_CLOCK, error.found)
    best = next(iter(ranked_layouts(flags, values)), None)
    if (
        not best
        or not (version := _version(flags, values, best))
        or shows_no_picture(version, in_doubt=True)
    ):
        return error
    cure = "the run stopped early, or a reading was lost or doubled; --skip 0 takes it as it is"
    if best.surplus or not _is_stated(best, flags.stated()):
        cure = f"they look most like a picture {_cure(best, flags.stated())}"
    if not flags.samples and (count := best.choices.get("samples")) in values.array.shape:
        cure += f"; but if they are spectra, give --shape {shape_text(flags.frame)}x{count}"
    return MismatchError(error.due, cure, error.found)


def advice_on(found: Imported, values: Values) -> list[str]:
    """Return a note on flags that would plainly give a better picture, if there are any."""
    flags, measured = found.layout.flags, found.measured
    if joins_better_transposed(measured):
        other = "column" if flags.pixel_order == "row" else "row"
        return [
            f"the blocks join up far better with --pixel-order {other}; use that, or check "
            "--block-order if the picture then lies on its side"
        ]
    if flags.vary or flags.kind == "own":
        return _on_seed(found)
    version, is_ordered = version_of(measured), flags.name in NAMED_KINDS
    # Ordered readings predict one another a little even in a wrong order, so those are searched.
    is_settled = (
        not is_ordered or measured.n_measurements > _MANY or any(r.slips for r in found.repairs)
    )
    if is_settled and flags.name != "scan" and predict_one_another(version.camera, version.values):
        return _on_seed(found)
    ranked, stated = ranked_layouts(flags, values, is_thorough=False), flags.stated()
    ranked = [one for one in ranked if not one.surplus]  # the stated flags use all the numbers
    taken = next((one for one in ranked if _is_stated(one, stated)), None)
    if flags.samples and _has_own_clock(flags, values):
        return [_OWN_CLOCK]
    if taken and _beats(best := ranked[0], taken) and (proposed := _version(flags, values, best)):
        # Only another order needs the referee, or a gain that is slight or may come of a fault.
        gain = (taken.cost - best.cost) / taken.count
        is_retimed = any(best.choices.get(name, 0) != stated.get(name, 0) for name in TIMING)
        is_proven = is_retimed and gain > _PROOF and not found.repairs
        is_better = is_proven or stands(_normalised(proposed), _normalised(version))
        if is_better and not shows_no_picture(proposed, in_doubt=True):
            return [f"the readings look far more like a picture {_cure(best, stated)}"]
    if is_ordered and shows_no_picture(version):  # `reconstruct` judges the others
        return [
            "the readings look like no picture in any order that blockcs knows, so the result may "
            "be noise; check --patterns and --shape, or list the order in a file"
        ]
    return _on_seed(found)


def _on_seed(found: Imported) -> list[str]:
    flags = found.layout.flags
    if flags.name != "multiscale" or not has_foreign_detail(found.measured):
        return []
    return [
        "the readings of the detail do not fit the coarse picture, so the result may be that "
        f"picture under noise; check that the masks had --seed {flags.seed or 0}, this --shape, "
        f"and {'' if flags.vary else 'no '}--vary"
    ]


def _as_spectra(flags: Flags, values: Values) -> str | None:
    """Return the cure if a table's rows are smooth and, unlike one mask's samples, not flat."""
    table = np.nan_to_num(values.array.squeeze(), posinf=0, neginf=0)
    if table.ndim != 2 or min(table.shape) < 4 or flags.samples or flags.is_trace:
        return None
    if flags.name and max(table.shape) <= max(flags.frame):  # It may be a table by (u, v).
        return None
    steps = [np.abs(np.diff(table.astype(float), axis=axis)).mean() for axis in (0, 1)]
    shape = *flags.frame, table.shape[axis := int(np.argmin(steps))]
    low, high = np.quantile(table.std(axis=1 - axis), [0.4, 0.95])
    if shape == flags.shape or max(steps) < 1.5 * min(steps) or low > 0.9 * high:
        return None
    ways = layouts(replace(flags, shape=shape), getattr(flags.patterns, "shape", ()), table.shape)
    fits = any(not misfit(layout, table.shape)[0] for layout in ways)
    return f"give --shape {shape_text(shape)}" if fits else None


def _has_own_clock(flags: Flags, values: Values) -> bool:
    is_a_list = values.array.size == max(values.array.shape, default=1)
    return (
        is_a_list
        and not flags.is_trace
        and flags.name != "scan"
        and has_own_clock(values.array.ravel(), flags.samples)
    )


def _version(flags: Flags, values: Values, trial: Trial) -> Version | None:
    """Return the plain readings under a trial's flags, unless they are too few to judge."""
    with suppress(InputError):
        if trial.count >= FEWEST_READINGS:
            layout, samples, _ = described(with_choices(flags, trial.choices), values)
            masks = without_dark(layout, decoded_at_once(layout, samples).masks)
            return version_of(measurements_of(layout, masks))
    return None


def _normalised(version: Version) -> Version:
    """Return readings of unit spread, since other layouts take other parts of the numbers."""
    detail = version.values[..., 1:] - np.nanmedian(version.values)
    spread = np.sqrt(np.nanmean(np.square(detail))) or 1
    return Version(version.camera, version.values / spread, keeps_readings=True)


def _beats(one: Trial, other: Trial) -> bool:
    return one.cost < other.cost - _LEAST - _SCATTER * math.sqrt(max(one.count, other.count))


def _is_stated(trial: Trial, stated: Choices) -> bool:
    return agrees(trial.choices, stated) and agrees(stated, trial.choices)


def _cure(trial: Trial, stated: Choices) -> str:
    """Return what to type instead."""
    dropped = [
        f"--{name}"
        for name, flag in stated.items()
        if name not in trial.choices and _as_typed({name: flag})
    ]
    parts = [f"with {_as_typed(trial.choices)}"] * bool(trial.choices)
    parts += [f"without {' and '.join(dropped)}"] * bool(dropped)
    parts += [f"with their last {trial.surplus} removed"] * bool(trial.surplus)
    return " and ".join(parts)


def _as_typed(choices: Choices) -> str:
    """Return the flags as they are typed, but for an order that is a list.

    >>> _as_typed({"order": "zigzag", "skip": 2, "serpentine": True})
    '--order zigzag --skip 2 --serpentine'
    """
    typed = (
        f"--{n} {choices[n]}" for n in GUESSED if isinstance(choices.get(n), str | int | float)
    )
    return " ".join(flag.removesuffix(" True") for flag in typed)
