import warnings

import h5py
import numpy as np
import openpyxl
import pytest

import blockcs
from blockcs.io.variables import variables_in

SIGNAL = np.random.default_rng(0).uniform(-9, 99, 40).round(2)
FAILED = np.r_[np.nan, SIGNAL[1:]]
TOTAL = f"{SIGNAL.sum():.2f}"


def lines(form, first=None):
    cells = [f"{value:.2f}" for value in SIGNAL]
    cells[0] = cells[0] if first is None else first
    return "".join(form.format(t=n / 100, n=n, y=cell) + "\n" for n, cell in enumerate(cells))


def read(source, deep=True):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        (variable,) = variables_in(source, deep=deep)
        return variable.load().squeeze(), " ".join(str(note.message) for note in notes)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_text(text, encoding)
        return str(tmp_path / "log.csv")

    return save


LOGS = {
    "time": "a,y\n" + lines("{t},{y}"),
    "time last": "y;a\n" + lines("{y};{t}").replace(".", ","),
    "dates": "Samples,40\nwhen,y,state\n" + lines("2024-03-01 12:00:{n:02},{y},ok"),
    "settings": "t,gain,y\ns,dB,V\n" + lines("{t},20,{y}"),
    "total": "t,y\n" + lines("{t},{y}") + f"\nTotal,{TOTAL}\nMean,3.5\nend of run\n",
    "total without a label": "t,y\n" + lines("{t},{y}") + f",{TOTAL}\n",
    "total of one column": "y\n" + lines("{y}") + TOTAL,
    "total among labels": "mask,y\n" + lines("m{n},{y}") + "Average,7\n",
    "dashes for units": "t,y\n-,-\n" + lines("{t},{y}"),
    "underlined": "y\n-----\n" + lines("{y}"),
    "a heading like a failure": "t,y,error\n" + lines("{t},{y},0"),
    "decimal commas": "y\n" + lines("{y}").replace(".", ","),
    "labview": "LabVIEW Measurement\t\nSamples\t40\t\nX0\t0\t\n***End_of_Header***\t\t\n"
    "X_Value\ty\tComment\n" + lines("{t}\t{y}"),
    "labview without times": "Samples\t40\t\nX_Value\ty\tComment\n" + lines("\t{y}"),
}


@pytest.mark.parametrize("column", ["", ":y"])
@pytest.mark.parametrize("name", LOGS)
def test_only_the_readings_are_taken(saved, name, column):
    np.testing.assert_array_equal(read(saved(LOGS[name]) + column)[0], SIGNAL)


@pytest.mark.parametrize("cell", ["OVLD", "#DIV/0!", '""', "None", "inf", "-∞"])
@pytest.mark.parametrize(
    ("heading", "form"), [("y", "{y}"), ("t,y", "{t},{y}"), ("y;t", "{y};{t}")]
)
def test_a_failed_first_reading_keeps_its_place(saved, heading, form, cell):
    for above, column in ((f"{heading}\n", ""), (f"{heading}\n", ":y"), ("", "")):
        np.testing.assert_array_equal(read(saved(above + lines(form, cell)) + column)[0], FAILED)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("t,y\n" + lines("{t},{y}", "oops"), "", "line 2: 'oops'"),
        ("y\n" + lines("{y}", "oops"), ":y", "line 2: 'oops'"),
        ("y\nabout " + lines("{y}"), "", "line 2: 'about'"),
        ("about 1593\n675\n103\n2033\n", "", "line 1: 'about'"),
        (lines("{y}") + "40 of 80\n" + lines("{y}"), "", "line 41 has 3 fields"),
        ("y\n" + lines("{y}", "5.1o"), "", "line 2: '5.1o'"),
        ("t y\n" + lines("{t} {y}", ""), "", "line 2 has 1 fields"),
        ("t,y\n" + lines("{t},{y}q"), "", r"line 2: '.*q'"),
        (lines("{t},{y}") + "paused,3\n" + lines("{t},{y}"), "", "line 41: 'paused'"),
        ("x,y\n" + lines("{n},{t},{y}"), ":y", "3 fields, but there are 2 headings"),
        ("t,y\nabout " + lines("{t},{y}"), "", "line 2: 'about 0.0'"),
        ("t,y\n" + lines("{t},"), "", "'t' has numbers, and that is a clock"),
        ("Time (s)\n" + lines("{t}"), "", "that is a clock"),
        (lines("{t},{y}"), ":3", "choose: 1, 2"),
        (LOGS["labview"], ":z", "choose from: X_Value, y, Comment"),
    ],
)
def test_what_is_unclear_is_refused(saved, text, column, message):
    with pytest.raises(blockcs.InputError, match=message):
        read(saved(text) + column)


def test_a_title_that_may_be_a_reading_is_noted(saved):
    path = saved("y\nabout: " + lines("{y}"))
    assert "line 2 is taken for headings" in read(path)[1]
    with pytest.warns(match="line 2"), pytest.raises(blockcs.InputError, match="even count"):
        blockcs.import_measurements(path, "dct", (8, 8), pairs="halves")


@pytest.mark.parametrize("column", ["", ":y"])
@pytest.mark.parametrize("side", [",,Mean,3.5", ",Mean", ",,gain,20", ",lamp off"])
def test_a_note_beside_a_reading_leaves_it(saved, side, column):
    rows = lines("{y}").splitlines()
    rows[9] += side
    np.testing.assert_array_equal(read(saved("\n".join(["y", *rows])) + column)[0], SIGNAL)


@pytest.mark.parametrize("form", ["{label},{y}", ",{y},{label}"])
def test_statistics_under_a_column_are_no_readings(saved, form):
    below = "".join(form.format(label=label, y=1.5) + "\n" for label in ("Mean", "Std", "Max"))
    readings, notes = read(saved(",y\n" + lines(",{y}") + below))
    np.testing.assert_array_equal(readings, SIGNAL)
    assert "line 42, 43, 44" in notes


@pytest.mark.parametrize(("usual", "odd"), [("{n};{y}", "2,025"), ("{n};19{n:02}", "2,025")])
def test_one_number_with_a_comma_among_true_ones_is_refused(saved, usual, odd):
    with pytest.raises(blockcs.InputError, match=r"line 42.*decimals or thousands"):
        read(saved("n;y\n" + lines(usual) + f"40;{odd}\n") + ":y")


def test_a_scopes_channel_number_is_a_heading_above_units(saved):
    path = saved("x-axis,1,2\nsecond,Volt,Volt\n" + lines("{t},{y},{n}"))
    np.testing.assert_array_equal(read(path + ":1")[0], SIGNAL)


@pytest.mark.parametrize("column", ["", ":y"])
@pytest.mark.parametrize("headings", ["X_Value\ty\tComment\n", ""])
def test_a_header_for_each_segment(saved, headings, column):
    rows, header = lines("{t}\t{y}").splitlines(True), "\nSamples\t20\t\n***End_of_Header***\t\t\n"
    text = [header, "X_Value\ty\tComment\n", *rows[:20], header, headings, *rows[20:]]
    np.testing.assert_array_equal(read(saved("".join(text)) + column)[0], SIGNAL)


def test_pairs_follow_their_headings(saved):
    np.testing.assert_array_equal(read(saved("Negative,pos\n5,2\n3,9\n"))[0], [[2, 5], [9, 3]])


def test_a_blank_line_is_no_gap_where_the_count_forbids_it(saved):
    path = saved(lines("{y}").replace("\n", "\n\n", 1))
    measured = blockcs.import_measurements(path, "dct", (4, 5), pairs="halves")
    np.testing.assert_array_equal(measured.values[0], SIGNAL[:20] - SIGNAL[20:])


@pytest.mark.parametrize("column", ["", ":y"])
def test_a_blank_line_is_refused_unless_the_count_tells(saved, column):
    def imported(text, shape, **flags):
        return blockcs.import_measurements(saved(text) + column, "dct", shape, **flags).values[0]

    rows = ["y\n", *lines("{y}").splitlines(True)]
    stray, lost = ("".join([*rows[:4], "\n", *rows[rest:]]) for rest in (4, 5))
    for text, line in ((stray, 5), (lost, 5), ('y\n""\n' + lines("{y}"), 2)):
        with pytest.raises(blockcs.InputError, match=f"line {line} is blank.*write NaN"):
            imported(text, (8, 8))
    for text in (stray, 'y\n""\n' + lines("{y}")):
        np.testing.assert_array_equal(imported(text, (5, 8), calibrate=False), SIGNAL)
    for shape, flags in (((5, 8), {}), ((8, 8), {"measurements": 40})):
        with pytest.warns(blockcs.BlockcsWarning, match="1 are missing"):
            found = imported(lost, shape, **flags, calibrate=False)
        np.testing.assert_array_equal(found, np.where(np.arange(40) == 3, np.nan, SIGNAL))


def test_a_blank_line_before_the_first_reading_is_noted(saved):
    assert "line 2 is blank" in read(saved("y\n\n" + lines("{y}")))[1]


@pytest.mark.parametrize("mark", [",", "\t"])
@pytest.mark.parametrize("column", ["", ":5"])
def test_a_scope_file_with_settings_beside_the_readings(saved, mark, column):
    text = lines(",,,{t},{y},").replace(",,,", "Record Length,40,,", 1)
    np.testing.assert_array_equal(read(saved(text.replace(",", mark)) + column)[0], SIGNAL)


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("400.5,410.5,420.5,430.5\n", ""),
        ("450,532,635,780\n", ""),
        ("nm,450.1,532.2,635.7,780.3\n", "{},"),
        (",450.1,532.2,635.7,780.3\n", "{},"),
        ("", ""),
    ],
)
def test_wavelengths_are_headings(saved, heading, label):
    spectra = SIGNAL.reshape(10, 4).copy()
    spectra[0].sort()
    rows = [label.format(n) + ",".join(map(str, row)) for n, row in enumerate(spectra)]
    readings, notes = read(saved(heading + "\n".join(rows)))
    np.testing.assert_array_equal(readings, spectra)
    assert ("line 1 is taken for headings" in notes) == bool(heading)


@pytest.mark.parametrize(("heading", "page"), [("I (µA)", "cp1252"), ("Ток", "cp1251")])
def test_a_heading_in_a_code_page(saved, heading, page):
    path = saved(f"t,{heading}\n" + lines("{t},{y}"), page)
    np.testing.assert_array_equal(read(f"{path}:{heading}")[0], SIGNAL)


def test_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes; none"])
    sheet = book.create_sheet("run 2")
    for row in [("Time (s)", "y"), (0, "#DIV/0!"), *enumerate(SIGNAL[1:], 1)]:
        sheet.append(row)
    book.save(path := tmp_path / "run.xlsx")
    for part in ("", ":y", ":2", ":run 2", ":run 2:y"):
        np.testing.assert_array_equal(read(f"{path}{part}")[0], FAILED)


def test_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["run/signal"], file["run/title"] = SIGNAL, "a hand"
        file["table"] = np.rec.fromarrays([-SIGNAL, SIGNAL], names="x,y")
    for part in ("run/signal", "/run/signal", "table/y"):
        np.testing.assert_array_equal(read(f"{path}:{part}")[0], SIGNAL)
    with pytest.raises(blockcs.InputError, match="choose from: run/signal, table/x, table/y"):
        read(f"{path}:z")


def test_a_matlab_cell_is_not_searched_for_names(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "run.mat", "w", userblock_size=512) as file:
        entries = [file.create_dataset(f"#refs#/{n}", data=[[n, n]]) for n in range(3)]
        file["c"] = np.array([[entry.ref] for entry in entries], h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    monkeypatch.setattr(h5py.h5i, "get_name", None)  # it takes a pass over the file
    np.testing.assert_array_equal(read(f"{path}:c")[0], [[0, 0], [1, 1], [2, 2]])
