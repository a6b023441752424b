import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import blockcs
from blockcs.io.variables import variables_in

DIALECTS = [
    (",", "."),
    (", ", "."),
    (";", ","),
    (";", "."),
    ("\t", "."),
    ("\t", ","),
    ("  ", "."),
    (" ", ","),
]
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


def read_text_array(path):
    return variables_in(path, form="matrix")[0].load()


@settings(max_examples=200)
@given(
    array=arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=NUMBERS),
    dialect=st.sampled_from(DIALECTS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Meßreihe 3, Kamera; März", "# 1 2 3", "sep=;"]),
    header=st.booleans(),
    quote=st.sampled_from(["", '"']),
)
def test_every_way_of_saving(
    tmp_path_factory, array, dialect, encoding, ending, title, header, quote
):
    delimiter, decimal = dialect
    rows = [[f"{quote}{x:.17e}{quote}".replace(".", decimal) for x in row] for row in array]
    rows = [[f"m{i}" for i in range(array.shape[1])]] * header + rows
    path = tmp_path_factory.mktemp("text") / "array.txt"
    path.write_bytes(ending.join([title, *map(delimiter.join, rows), ""]).encode(encoding))
    np.testing.assert_array_equal(read_text_array(path), array)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",0,1\n0,5,6\n1,7,8\n", [[5, 6], [7, 8]]),
        ("0,1,2,3\n5,6,7,8\n", [[5, 6, 7, 8]]),
        ('"V1" "V2"\n"a" 5 6\n"b" 7 8\n', [[5, 6], [7, 8]]),
        ("Run 7\n5,6,\n,,\n7,8,\n", [[5, 6], [7, 8]]),
        ("TRUE;FALSE\nFalse;True\n", [[1, 0], [0, 1]]),
        ('"0,5","1,25"\n', [[0.5, 1.25]]),
        ("1.234,5;\N{MINUS SIGN}2\n", [[1234.5, -2]]),
        ("1,234.5\t1,000\n", [[1234.5, 1000]]),
        ("1,250;3,500\n", [[1.25, 3.5]]),
        ("\t1.5D+01\t\t2\n\t3\t4\n", [[15, 2], [3, 4]]),
        ("1,,3\n4,NaN,6\n", [[1, np.nan, 3], [4, np.nan, 6]]),
        ("1,,3\n4,,6\n", [[1, np.nan, 3], [4, np.nan, 6]]),
        ("1\t\t3\n4\t\t6\n", [[1, 3], [4, 6]]),
        ("1\n5\n", [[1], [5]]),
    ],
)
def test_what_programs_write(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    np.testing.assert_array_equal(read_text_array(tmp_path / "a.csv"), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2\n3,4x\n5,6\n", "line 2: '4x' is not a number"),
        (b"1,2\n#DIV/0!,4\n5,6\n", "line 2: '#DIV/0!' is not a number"),
        (b"1,2\n3,4\nend of run\n", "line 3: 'end of run' is not a number"),
        (b"1,2o,3\n4,5,6\n", "line 1: '2o' is not a number"),
        (b"1,2,3\n\n4,5\n", "line 3 has 2 fields, but the others have 3"),
        (b"1,250\t3,500\n", "decimals or thousands"),
        (b"1,5;2.5\n", "'2.5' is not a number"),
        (b"Dear all,\nno numbers here\n", "no table"),
        (b"\n \n", "no table"),
        (bytes(range(256)), "not a NumPy, MATLAB or text file"),
    ],
)
def test_what_cannot_be_read_for_sure(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(blockcs.InputError, match=message):
        read_text_array(tmp_path / "a.csv")
