"""What the user docs of a release showed keeps working."""

import re
from pathlib import Path

from tests.interface import interface

RELEASED = set(Path(__file__).with_name("released_interface.txt").read_text().splitlines())


def test_every_released_name_argument_option_and_flag_still_exists():
    assert sorted(RELEASED - set(interface())) == []


def test_no_released_function_needs_a_new_argument():
    current = set(interface())
    added = (fact for fact in current - RELEASED if re.fullmatch(r"[\w.]+\(\w+\)", fact))
    of_released = (fact for fact in added if fact.partition("(")[0] in RELEASED)
    assert [fact for fact in of_released if f"{fact} is optional" not in current] == []
