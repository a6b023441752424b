"""However a log is dressed, its readings come back equal or it is refused."""

from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import blockcs
from blockcs.errors import unnoted
from blockcs.io.tables.table import Table
from blockcs.io.tables.text import TextRows

TITLES = ["Run of 3 March", "Gain{0}20", "# exported", "Samples{0}40{0}", "", "Operator{0}A. B."]
NOTES = [["Mean", "0.5"], ["Mean"], ["gain", "20"], ["lamp warmed up"], ["Max", "7"]]
LEADS = {
    None: [],
    "time": ["{t}"],
    "date": ["2024-03-01 12:00:{n:02}"],
    "label": ["m{n}"],
    "": [""],
}


@st.composite
def logs(draw):
    """The lines, the column to ask for, and the readings."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    readings = rng.normal(draw(st.sampled_from([0, 5, 2000])), 3, draw(st.integers(24, 60)))
    readings = readings.round(draw(st.sampled_from([1, 2, 4])))
    mark, lead = draw(st.sampled_from(",;\t")), draw(st.sampled_from(list(LEADS)))
    has_headings = draw(st.booleans())
    # A bare column of 5,3 is just as well two columns.
    decimal = draw(st.sampled_from(".,")) if mark != "," and (has_headings or lead) else "."
    rows = [
        [cell.format(t=n / 8, n=n) for cell in LEADS[lead]] + [str(y)]
        for n, y in enumerate(readings)
    ]
    for at in draw(st.sets(st.integers(1, len(rows) - 2), max_size=2)):
        rows[at][-1], readings[at] = draw(st.sampled_from(["OVLD", "NaN", "∞"])), np.nan
    for at in draw(st.sets(st.integers(0, len(rows) - 2), max_size=3)):
        rows[at] += [""] * draw(st.integers(0, 2)) + draw(st.sampled_from(NOTES))
    for label in draw(st.lists(st.sampled_from(["Mean", "Std", "Max"]), max_size=2, unique=True)):
        rows.append(["1.5", label] if lead is None else [label, "1.5"])
    rows = [[cell.replace(".", decimal) for cell in row] for row in rows]
    above = [["Time"] * len(LEADS[lead]) + ["Volts"]] if has_headings else []
    above += [["s"] * len(LEADS[lead]) + ["(V)"]] * (has_headings and draw(st.booleans()))
    titles = [title.format(mark) for title in draw(st.lists(st.sampled_from(TITLES), max_size=3))]
    if draw(st.booleans()):  # as a spreadsheet saves them
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    lines = titles * has_headings + [mark.join(row) for row in above + rows]
    return lines, "Volts" if has_headings and draw(st.booleans()) else None, readings


def test_readings_come_back_equal_or_are_refused():
    outcomes = []

    @given(logs())
    @settings(max_examples=150)
    def check(log):
        lines, column, readings = log
        outcomes.append(False)
        with suppress(blockcs.InputError), unnoted():
            text = TextRows(column)
            rows = [*text.read("\n".join([*lines, ""]).encode()), *text.finish()]
            found = Table([column]).whole(rows)
            np.testing.assert_array_equal(found.squeeze(), readings)
            outcomes[-1] = True

    check()
    assert np.mean(outcomes) > 0.8
