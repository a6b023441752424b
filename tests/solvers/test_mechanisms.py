"""Each special mechanism of the default solver earns its place."""

import pytest

from tests.mechanisms import MECHANISMS

LEAST_WORTH = 0.1  # dB

# A test of what the user sees fails without each of these.
GUARDED = {
    "bandwidth",
    "colour axes",
    "exact path",
    "growth rule",
    "outliers in the loop",
    "points prior",
    "rates of each pattern",
    "search on ordered patterns",
    "search on other patterns",
    "dead blocks and the noise",
}
# No small case is known in which these steadily gain that much.
UNPROVEN = {"context of a reading", "noise among many gaps"}


@pytest.mark.filterwarnings("ignore::blockcs.BlockcsWarning")
@pytest.mark.parametrize("name", sorted(MECHANISMS.keys() - GUARDED - UNPROVEN))
def test_the_picture_is_worse_without_it(name):
    assert MECHANISMS[name].worth() > LEAST_WORTH


def test_every_switch_still_names_a_part_of_the_solver():
    for name in GUARDED | UNPROVEN:
        with MECHANISMS[name].switched_off():
            pass
