"""Reads the channels of a TDMS file, as LabVIEW and NI-DAQmx write them."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from blockcs.errors import note
from blockcs.io.arrays.leaf import Leaf

TDMS_START = b"TDSm"


def channels_of(path: Path, wanted: str | None = None) -> dict[str, Leaf]:
    """Return the channels by ``group/channel``, or only those whose own name is ``wanted``."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.console_handler.setLevel(logging.ERROR)  # It would print its own warnings.
    # Given a name and not a stream, npTDMS would trust an index file that may be stale.
    with path.open("rb") as stream:
        groups = TdmsFile.read_metadata(stream).groups()
    channels = [channel for group in groups for channel in group.channels()]
    channels = [channel for channel in channels if len(channel) and channel.dtype.kind in "buifc"]
    return {
        f"{one.group_name}/{one.name}": Leaf((len(one),), partial(_load, path, one))
        for one in channels
        if wanted in (None, one.name)
    }


def _load(path: Path, channel: Any) -> Any:
    """Return a channel's values, in the units of any scale that the file states."""
    from nptdms import TdmsFile

    def pass_on(record: logging.LogRecord) -> bool:
        note(f"{path}:{channel.name} is read without its scale ({record.getMessage()})")
        return False

    (scaling := logging.getLogger("nptdms.scaling")).addFilter(pass_on)
    try:
        with path.open("rb") as stream, TdmsFile.open(stream) as file:
            if file.file_status.incomplete_final_segment:
                note(f"{path} was not closed, so its last readings may be missing")
            return file[channel.group_name][channel.name][:]
    finally:
        scaling.removeFilter(pass_on)
