"""What instruments and programs write, read whole by `import` and in pieces by `live`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockcs
from blockcs.errors import unnoted
from blockcs.io.tables.growing import GrowingLog
from blockcs.io.variables import variables_in

Y = np.random.default_rng(1).integers(1000, 4000, 96).astype(float)
OTHER = np.random.default_rng(2).uniform(1, 2, 96).round(3)


def each(form, first=0, last=None):
    rows = list(enumerate(zip(Y.astype(int), OTHER, strict=True)))[first:last]
    fields = (
        {"n": n, "t": n / 8, "y": y, "z": z, "sign": ("pos", "neg")[n % 2]} for n, (y, z) in rows
    )
    return "".join(form.format(**row) + "\n" for row in fields)


def listed(start=0, stop=None, mark=","):
    return mark.join(f"{y:.0f}" for y in Y[start:stop])


def in_mixed_units(form):
    return "".join(
        form.format(
            n=n,
            y=y * 1000 if n % 7 == 3 or n > 60 else y,
            unit="mV" if n % 7 == 3 or n > 60 else "V",
        )
        + "\n"
        for n, y in enumerate(Y)
    )


def labview(samples, form="\t{y}", headings="X_Value\ty\tComment\n"):
    header = f"\t\nChannels\t1\t\nSamples\t{samples}\t\nX0\t0.0E+0\t\n***End_of_Header***\t\t\n"
    segments = (header + headings + each(form, at, at + samples) for at in range(0, 96, samples))
    return "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n" + "".join(segments)


STAMP = "14:02:{n:02}.000 -> "
TEXTS = {
    "a name in a note": ("Notes\tsee y\nSource\tq\ty\nX\ty\tz\n" + each("{t}\t{y}\t{z}"), "y"),
    "an empty first column": ("X\ty\tz\n" + each("\t{y}\t{z}"), "2"),
    "an empty middle column": (each("{z}\t\t{y}\t{z}"), "3"),
    "headings with spaces": ("Time (s)   Light (V)\n" + each("{t}  {y}"), "Light (V)"),
    "headings in a comment": ("# t,y\n" + each("{t} {y}"), "y"),
    "a long preamble": ("".join(f"Gain_{n},{n}.5\n" for n in range(90)) + each("{t},{y}"), None),
    "a reply's header": (f":CURVE {listed()}\n", None),
    "a short header": (f"CURV {listed()}\n", None),
    "a header in parts": (f":WAV:DATA {listed(0, 48)}\n:WAV:DATA {listed(48)}\n", None),
    "a named list": (f"data = [{listed(mark=', ')}]\n", None),
    "a labelled list": (f"Values: {listed(mark=' ')}\n", None),
    "a plotter's label": (each("pd:{y}\r"), None),
    "a spaced label": ("Gain: 20\n" + each("A0: {y}"), None),
    "a label of two words": (each("Sensor value = {y}"), None),
    "two labels": (each("ref:{z},pd:{y}"), "pd"),
    "labels that take turns": (each("ref={z}\npd={y}"), "pd"),
    "labels of pairs": (each("{sign}: {y}"), None),
    "a column of labels": (each("{sign},{y}"), None),
    "numbered labels": ("mask,y\n" + each("mask {n},{y}"), None),
    "json": (each('{{"t": {t}, "pd": {y}}}'), "pd"),
    "tuples": (each("({t}, {y})"), None),
    "bytes": (each("b'{y}\\r\\n'"), None),
    "colours": (each("\x1b[32m{y}\x1b[0m"), None),
    "colours after spaces": (each("  {y}\x1b[0m"), None),
    "padding": ("Bench\0\0\0\0\0\0\r\nn;y\r\n" + each("{n};{y}\r") + "\0" * 50, None),
    "a banner with a time": (each(STAMP + "ready", 0, 1) + each(STAMP + "{y}"), None),
    "two banners": (each(STAMP + "ADC is up", 0, 2) + each(STAMP + "{y}"), None),
    "a column of units": ("n,mode,y,unit\n" + in_mixed_units("{n},DC,{y},{unit}"), "y"),
    "units in front": ("n,unit,y\n" + in_mixed_units("{n},{unit},{y}"), None),
    "units after a space": (in_mixed_units("{y} {unit}"), None),
    "units in the cell": ("n,y\n" + in_mixed_units("{n},{y}{unit}"), "y"),
    "long segments": (labview(48), None),
    "short segments": (labview(8), "y"),
    "segments of one sample": (labview(1), None),
    "segments with times": (labview(4, "{t}\t{y}"), "y"),
    "ragged reads": (
        f"[{listed(0, 40)}]\n[{listed(40, 70)}]\n[{listed(70, 95)}]\n[{listed(95)}]\n",
        None,
    ),
    "reads that end in a comma": (
        "".join(listed(at, at + 20) + ",\n" for at in range(0, 96, 20)),
        None,
    ),
    "an empty cell under a title": ('Report\n""\ny\n' + each("{y}"), None),
    "empty reads": (f"[{listed(0, 50)}]\n[]\n[{listed(50)}]\n", None),
    "a port that timed out": (each("b'{y}'", 0, 9) + "b''\n" + each("b'{y}'", 9), None),
    "a name in a comment below": ("t,z,y\n# note: y was low\n" + each("{t},{z},{y}"), "y"),
    "a heading with its unit": ("Source,pd,x\ntime,lamp,pd (V)\n" + each("{t},{z},{y}"), "pd"),
    "a name like a unit": ("time,v,lamp\ns,mA,V\n" + each("{t},{y},{z}"), "v"),
    "a header in small letters": (f":curve {listed()}\n", None),
    "a header with a channel": (f"C1:DATA {listed(mark=';')}\n", None),
    "a header after settings": (f":WFMPRE:BYT_NR 2;NR_PT 96;:CURVE {listed()}\n", None),
    "a block's length": (f"#9000000479{listed()}\n", None),
    "a label with a prompt": (each(">photo-diode:{y}"), None),
    "a label of a list": ("gain: [20]\n" + each("pd: [{y}]"), None),
    "a logger's dashes": (each("2024-01-02 10:00:00.{n:03} - INFO - {y}"), None),
    "bytes with tabs": (each("bytearray(b'{n}\\t{y}\\r\\n')"), None),
    "a list of strings": (each("['{n}', '{y}']"), None),
    "a line of padding": (each("{y}", 0, 50) + "\0" * 30 + "\n" + each("{y}", 50), None),
    "a last word with a time": (each(STAMP + "{y}") + each(STAMP + "done", 0, 1), None),
    "a printed array": (f"{Y}", None),
    "printed reads": ("".join(f"{Y[at : at + 45]!r}\n" for at in (0, 45, 90)), None),
    "numbered reads": ("".join(f"read {n}: [{listed(n, n + 45)}]\n" for n in (0, 45, 90)), None),
    "a list in json": (f'{{"values": [{listed()}]}}', None),
    "units in brackets": (in_mixed_units("{n},{y},[{unit}]"), None),
    "units in capitals": (in_mixed_units("{n},{y},DC {unit}").upper(), None),
    "units in small letters": (in_mixed_units("{y} {unit}_DC").lower(), None),
    "units of irradiance": (in_mixed_units("{y};{unit}/cm2").replace("V", "W"), None),
    "a total": ("y\n" + each("{y}") + f"{Y.sum():.0f}\n", None),
}


def imported(path, data, column):
    path.write_bytes(data)
    with unnoted():
        return variables_in(f"{path}:{column}" if column else path, deep=True)[0].load().ravel()


def streamed(pieces, column=None):
    log = GrowingLog([column])
    with unnoted():
        return np.concatenate([*map(log.read, pieces), log.finish()]).ravel()


@pytest.mark.parametrize("name", TEXTS)
def test_the_readings_are_found(tmp_path, name):
    text, column = TEXTS[name]
    np.testing.assert_allclose(imported(tmp_path / "log.txt", text.encode(), column), Y, 1e-12)


@settings(max_examples=200, derandomize=True)
@given(
    name=st.sampled_from(list(TEXTS)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    cuts=st.lists(st.floats(0, 1), max_size=30),
)
def test_any_pieces_give_the_values_of_the_whole_file(
    tmp_path_factory, name, encoding, ending, cuts
):
    text, column = TEXTS[name]
    data = text.replace("\r", "").replace("\n", ending).encode(encoding)
    ends = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
    pieces = [data[start:stop] for start, stop in zip(ends, ends[1:], strict=False)]  # noqa: RUF007
    whole = imported(tmp_path_factory.getbasetemp() / "log.txt", data, column)
    np.testing.assert_array_equal(streamed(pieces, column), whole)
    assert len(whole) == len(Y)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (each("ref={z}\npd={y}"), None, "take turns with the labels pd, ref"),
        (f"data {listed()}\n", None, "may be a label or hold a reading"),
        ("809\n1.140\n2.315\n", None, "decimals or thousands"),
        (f"about {listed(0, 8)}\n{listed(8, 16)}\n{listed(16, 24)}\n", None, "line 1: 'about"),
        (f"1o{listed()}\n", None, "is not a number"),
        ("n,y,unit\n0,1,\n" + in_mixed_units("{n},{y},{unit}"), "y", "line 2 has the unit ''"),
        (f"ref: [{listed()}]\npd: [{listed()}]\n", None, "take turns with the labels pd, ref"),
        (each("{y} V") + "3 A\n4 V\n", None, "line 97 has the unit 'A'"),
        ("t,y\ns,V\n" + each("{t},{y}") + "t,y\ns,mV\n" + each("{t},{y}"), "y", "changes to mV"),
        ("Notes\tq\nX\ty\tz\n" + each("{t}\t{y}\t{z}"), "q", "choose from: X, y, z"),
        (each("{y}") + "12\0\0\0\0\0\0\0\x0034\n5\n", None, "line 97"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, column, message):
    with pytest.raises(blockcs.InputError, match=message):
        imported(tmp_path / "log.txt", text.encode(), column)


@pytest.mark.parametrize("place", [0, 1, 9, 70])
@pytest.mark.parametrize("form", ["{y}", "{t},{y}", STAMP + "{y}", "pd:{y}"])
@pytest.mark.parametrize(
    "line", [b"Warning: buffer overrun", b"\xf8\x80\x00~", b'"', b"Gain 20", b"50% is done"]
)
def test_a_message_takes_no_readings_place_in_a_live_run(place, form, line):
    pieces = each(form, 0, place).encode(), line + b"\n", each(form, place).encode()
    np.testing.assert_array_equal(streamed(pieces), Y)


@pytest.mark.parametrize("place", [0, 11, 70])
def test_a_mistyped_reading_keeps_its_place_in_a_live_run(place):
    pieces = each("{y}", 0, place).encode(), b"10x4.5\n", each("{y}", place + 1).encode()
    np.testing.assert_array_equal(streamed(pieces), np.where(np.arange(96) == place, np.nan, Y))


@settings(max_examples=150, derandomize=True)
@given(
    st.lists(
        st.one_of(
            st.binary(max_size=20), st.text('0123,;. \t"e-:=x\n', max_size=20).map(str.encode)
        )
    )
)
def test_no_bytes_end_a_live_run(lines):
    log = GrowingLog()
    with unnoted():
        for line in lines:
            assert log.read(line + b"\n").ndim == 2
        assert log.read(b"", is_last=True).ndim == 2


def test_a_trace_that_was_printed_in_chunks(tmp_path):
    (tmp_path / "reads.txt").write_text("".join(f"[{listed(at, at + 32)}]\n" for at in (0, 32, 64)))
    flags = {"samples": 6, "calibrate": False}
    measured = blockcs.import_measurements(tmp_path / "reads.txt", "dct", (4, 4), **flags)
    expected = blockcs.import_measurements(Y, "dct", (4, 4), **flags)
    np.testing.assert_array_equal(measured.values, expected.values)
