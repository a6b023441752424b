"""A live command in a thread of this process, which starts far sooner than a new one."""

import os
import re
import sys
import tempfile
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from blockcs.cli import live
from blockcs.cli.app import run
from blockcs.live import server
from tests.live.commands import FLAGS, wait_until


@contextmanager
def shown(folder, arguments="", last_look=30):
    """A piped run and its page, with no spare folder. The pipe closes when the block is left."""
    said, (inlet, outlet) = [], os.pipe()
    command = ["live", "-", *FLAGS, "--port", "0", *arguments.split()]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("HOME", str(folder))
        patch.setenv("BROWSER", "true")
        patch.setattr(tempfile, "tempdir", str(folder))
        patch.setattr(sys, "stdin", SimpleNamespace(fileno=lambda: inlet))
        patch.setattr(server, "_LAST_LOOK", last_look)
        patch.setattr(live, "say", said.append)
        (thread := threading.Thread(target=run, args=[command], daemon=True)).start()
        try:
            wait_until(lambda: said)
            address = re.search(r"http\S+", said[0])[0]
            yield SimpleNamespace(
                address=address, send=lambda text: os.write(outlet, text.encode())
            )
        finally:
            os.close(outlet)
            thread.join(30)
