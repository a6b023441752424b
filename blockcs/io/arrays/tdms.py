"""The channels of a TDMS file, as LabVIEW and NI-DAQmx write them."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from blockcs.errors import note
from blockcs.io.arrays.leaf import Leaf

TDMS_START = b"TDSm"


def channels_of(path: Path) -> dict[str, Leaf]:
    """By ``group/channel``, and in the units of any scaling that the file states."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # it would print its own warnings

    def load(group: str, channel: str) -> Any:
        with TdmsFile.open(path) as file:
            if file.file_status.incomplete_final_segment:
                note(f"{path} was not closed, so its last readings may be missing")
            return file[group][channel][:]

    return {
        f"{group.name}/{channel.name}": Leaf(
            (len(channel),), partial(load, group.name, channel.name)
        )
        for group in TdmsFile.read_metadata(path).groups()
        for channel in group.channels()
        if len(channel) and channel.dtype.kind in "buifc"
    }
