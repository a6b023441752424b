import numpy as np
import pytest

import blockcs
from blockcs.errors import unnoted
from blockcs.io.tables.growing import GrowingLog
from blockcs.io.variables import variables_in

VALUES = np.random.default_rng(0).uniform(100, 999, 120).round(2)
TEXTS = {
    "plain": "".join(f"{v}\n" for v in VALUES),
    "no last end": "\r\n".join(f"{v:.2f}" for v in VALUES),
    "old mac": "".join(f"{v}\r" for v in VALUES),
    "printed": "".join(f"np.float64({v})\n\n" for v in VALUES),
    "german log": "# Messung\nZeit;Spannung µV\n"
    + "".join(f"{k / 10};{v}\n" for k, v in enumerate(VALUES)).replace(".", ","),
    "pairs": "neg,pos\n" + "".join(f"{b},{a}\n" for a, b in VALUES.reshape(-1, 2)),
    "a total": "t,v\n" + "".join(f"{k},{v}\n" for k, v in enumerate(VALUES)) + "Mean,512.3\n",
}


def streamed(data, size, *columns):
    log = GrowingLog(*columns)
    parts = [log.read(data[at : at + size]) for at in range(0, len(data), size)]
    return np.concatenate([part.ravel() for part in (*parts, log.finish())])


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("size", "encoding"), [(1, "utf-16"), (7, "utf-8-sig"), (9999, "cp1252")])
def test_any_chunks_give_the_readings_of_the_whole_file(name, size, encoding, tmp_path):
    (tmp_path / "log.txt").write_bytes(data := TEXTS[name].encode(encoding))
    with unnoted():
        np.testing.assert_array_equal(streamed(data, size), VALUES)
        np.testing.assert_array_equal(variables_in(tmp_path / "log.txt")[0].load().ravel(), VALUES)


def test_a_line_may_hold_a_burst_of_readings():
    text = "".join(" ".join(map(str, part)) + "\n" for part in np.split(VALUES, [40, 100]))
    np.testing.assert_array_equal(streamed(text.encode(), 50), VALUES)


def test_a_bad_line_keeps_its_place_and_a_message_takes_none():
    text = TEXTS["plain"] + "1.2.3\nOVLD\n\n5\nlamp is warm now\n6\n"
    with pytest.warns(blockcs.BlockcsWarning, match="line 121"):
        np.testing.assert_array_equal(streamed(text.encode(), 64)[120:], [np.nan] * 3 + [5, 6])


def test_a_last_line_that_was_cut_off_is_no_reading():
    with pytest.warns(blockcs.BlockcsWarning, match="looks cut off"):
        np.testing.assert_array_equal(streamed((TEXTS["plain"] + "41").encode(), 64), VALUES)


def test_columns_by_heading_and_number():
    text = "t,sync,v\n" + "".join(f"{k},{k % 2},{v}\n" for k, v in enumerate(VALUES))
    rows = streamed(text.encode(), 33, ["v", "2"]).reshape(-1, 2)
    np.testing.assert_array_equal(rows, np.c_[VALUES, np.arange(120) % 2])
