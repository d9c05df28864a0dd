import gzip
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from pmsrom import InputError
from pmsrom.io import harwell_boeing, read_matrix, rows
from tests.io import samples
from tests.io.samples import ABAQUS_NODES, CALCULIX, HARWELL_BOEING, MARKET, RUTHERFORD_BOEING, STIFFNESS, dense

pytestmark = pytest.mark.serial

SPELLINGS = {
    "clean": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "code page": lambda text: ("% Steifigkeit für Träger\n" + text).encode("cp1252"),
    "title": lambda text: ("Raideur de la pièce 2\n" + text).encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", samples.TEXTS)
def test_every_spelling_gives_the_same_matrix(write, name, spelling):
    path = write(SPELLINGS[spelling](samples.TEXTS[name]))
    assert_array_equal(dense(read_matrix(path, mirror=name == "calculix")), STIFFNESS)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0,300\n",
        "1,5;-2\n0;3,0E2\n",
        "1,5\t-2\n0\t300\n",
        'in 1,in 2\n"1,5","-2"\n"0",300\n',
        '"1.5","-2"\n"0","300"\n',
        "sep=;\n1.5;-2;\n;;\n0;300;\n",
        " 1.5D0  \u22122  # first row\n 0  0.3+003\n",
    ],
)
def test_dialects_of_a_table(write, text):
    assert_array_equal(read_matrix(write(text)), [[1.5, -2], [0, 300]])


@pytest.mark.parametrize("text", [MARKET, CALCULIX])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", ","), ("\t", ".")])
def test_dialects_of_a_list(write, text, separator, mark):
    path = write(re.sub(" +", separator, text.replace(".", mark)))
    assert_array_equal(dense(read_matrix(path, mirror=True)), STIFFNESS)


def test_a_comma_that_may_be_decimal_is_asked_about(write):
    path = write("1,5\n2,25\n")
    with pytest.raises(InputError, match=r"line 1: '1,5' may be one number.*--decimal"):
        read_matrix(path)
    assert_array_equal(read_matrix(path, decimal="comma"), [[1.5], [2.25]])
    assert_array_equal(read_matrix(path, decimal="point"), [[1, 5], [2, 25]])
    assert_array_equal(read_matrix(write("1,05\n2\n")), [[1.05], [2]])
    assert_array_equal(read_matrix(write("1,0\n0,1\n")), np.eye(2))


@pytest.mark.parametrize(("text", "mark"), [("0\t1,250\n", "comma"), ("0;1.250\n", "point")])
def test_a_mark_that_may_separate_thousands_is_asked_about(write, text, mark):
    with pytest.raises(InputError, match=f"line 1: .* thousands.*--decimal {mark}"):
        read_matrix(write(text))
    assert_array_equal(read_matrix(write(text), decimal=mark), [[0, 1.25]])
    assert_array_equal(read_matrix(write(text.replace("1", "0"))), [[0, 0.25]])


def test_three_columns_are_a_table_unless_they_list_entries(write):
    assert_array_equal(read_matrix(write("2 1 1\n1 2 1\n1 1 2\n")), 1 + np.eye(3))
    diagonal = write("1 1 5\n2 2 6\n3 3 7\n")
    assert_array_equal(dense(read_matrix(diagonal)), np.diag([5, 6, 7]))
    assert_array_equal(read_matrix(diagonal, table=True), [[1, 1, 5], [2, 2, 6], [3, 3, 7]])


@pytest.mark.parametrize("form", [np.array, sp.coo_matrix])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, symmetry):
    square = np.random.default_rng(0).integers(-9, 9, (5, 5)) / 4
    matrix = {"general": square[:3], "symmetric": square + square.T, "skew-symmetric": square - square.T}[symmetry]
    scipy.io.mmwrite(str(tmp_path / "m.mtx"), form(matrix), symmetry=symmetry)
    assert_array_equal(dense(read_matrix(tmp_path / "m.mtx")), matrix)


def test_files_of_many_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_BYTES", 100)
    monkeypatch.setattr(harwell_boeing, "BLOCK_LINES", 2)
    matrix = sp.random(30, 30, 0.2, "csc", random_state=0, data_rvs=np.random.default_rng(0).standard_normal)
    scipy.io.hb_write(str(tmp_path / "hb"), matrix)
    scipy.io.mmwrite(str(tmp_path / "m.mtx"), matrix, precision=17)
    for name in ("hb", "m.mtx"):
        assert_array_equal(read_matrix(tmp_path / name).toarray(), matrix.toarray())
    lines = (tmp_path / "m.mtx").read_text().split("\n")
    lines[149] = "31 1 1.0"
    (tmp_path / "m.mtx").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 150: the row 31"):
        read_matrix(tmp_path / "m.mtx")


def test_a_scale_factor_acts_only_without_an_exponent(write):
    path = write(RUTHERFORD_BOEING.replace("  2.5000E+00", "     25.0000") + "\n")
    assert_array_equal(dense(read_matrix(path)), STIFFNESS)


def test_repeated_matrix_market_entries_are_added_and_reported(write, caplog):
    path = write(MARKET.replace("4 4 7", "4 4 8").replace("2 2 3", "2 2 1\n2 2 2"))
    assert_array_equal(dense(read_matrix(path)), STIFFNESS)
    assert "more than once" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("\ufeff \n", "is empty"),
        ("% only a comment\n", "holds no numbers"),
        ("Dear colleague,\n", "line 1: expected numbers"),
        ("\x01\0\0\x02" * 9, "no format that pmsrom reads"),
        (MARKET[:-8], "line 9: the file is cut off after 6 of the 7"),
        (MARKET[:-5], "line 10: expected 3 numbers, but found 2"),
        (MARKET[:60], "cut off before the line of sizes"),
        (MARKET + "1 1 1\n", "line 11: there are more entries"),
        (MARKET.replace("4.5", "NaN"), "line 4: 'NaN' is not a finite"),
        (MARKET.replace("4.5", "1e999"), "line 4: '1e999' is not a finite"),
        (MARKET.replace("4.5", "1+2j"), "line 4: .* is complex"),
        (MARKET.replace("4.5", "4_5"), "line 4: '4_5' is not a number"),
        (MARKET.replace("4 3 1", "5 3 1"), "line 9: the row 5 is not a whole number from 1 to 4"),
        (MARKET.replace("4 3 1", "4 0 1"), "line 9: the column 0 .* counts from 1"),
        (MARKET.replace("4 3 1", "1 2 1"), "line 9: the banner promises one triangle"),
        (MARKET.replace("symmetric", "skew-symmetric"), "line 4: .* zeros on its diagonal"),
        (MARKET.replace("real", "complex"), "line 1: the entries are complex"),
        (MARKET.replace("real", "pattern"), "line 1: .* no values"),
        (MARKET.replace("4 4 7", "4 5 7"), "line 3: a symmetric matrix cannot be 4 x 5"),
        (MARKET.replace("4 4 7", f"{10**12} {10**12} 7"), "line 3: .* over the limit"),
        (MARKET.replace("4 4 7", f"4 4 {10**12}"), "line 3: .* over the limit"),
        (MARKET.replace("4 4 7", f"4 4 {10**10}"), "cut off after 7"),
        (MARKET.partition("\n")[2], "line 2: .* without its banner"),
        (HARWELL_BOEING[:-35], "cut off within the 7 values"),
        (HARWELL_BOEING[:-5], "line 8: expected 3 values of 11 characters"),
        (HARWELL_BOEING.replace("RSA", "CSA"), "line 3: the entries are complex"),
        (HARWELL_BOEING.replace("RSA", "RSE"), "line 3: .* element matrices"),
        (HARWELL_BOEING.replace("            7", str(10**12)), "line 3: .* over the limit"),
        (HARWELL_BOEING.replace("13578", "15378"), "line 5: the column pointers must rise"),
        (HARWELL_BOEING.replace("1223344", "1223345"), "line 6: the row indices must be from 1 to 4"),
        (HARWELL_BOEING.replace("0.50000D+08", "        NaN"), "line 8: 'NaN' is not a finite"),
        (HARWELL_BOEING.replace("0.50000D+08", "          5"), "line 8: '5' has no decimal point"),
        (CALCULIX[:-6], "line 7: the file seems cut off inside its last number"),
        (CALCULIX + "2 2 1\n", "line 8: row 2, column 2 is listed twice"),
        (CALCULIX + f"{10**12} 1 1\n", "line 8: the row 1000000000000"),
        (ABAQUS_NODES + "7,1,7,1,1\n", "line 8: this entry is listed twice"),
        ("1.5,2\n3\n4,5\n", "line 2: expected 2 numbers, but found 1"),
        ("1.5,,2\n", "line 1: a field is empty"),
        ("1.234,5;2\n", "line 1: .* thousands separators"),
        # Found by fuzzing.
        ("%%MatrixMarket2", "line 1: expected a banner"),
        ("a\0 ", "UTF-16 text that is cut off"),
        # A failed first row must not pass for a title or a comment.
        ("n/a,1.5\n2,3\n", "line 1: 'n/a' is not a number"),
        ("#DIV/0!,1.5\n2,3\n", "line 1: '#DIV/0!' is not a number"),
        ("\uff11\n2\n", "line 1: .* is not a number"),
        ("1.5x\n2\n", "line 1: '1.5x' is not a number"),
    ],
)
def test_bad_text_is_refused_with_its_line(write, text, message):
    path = write(text)
    with pytest.raises(InputError, match=f"^{re.escape(path)}.*{message}"):
        read_matrix(path)


def test_harwell_boeing_with_a_blank_for_an_exponents_plus(write):
    for text in HARWELL_BOEING, samples.ANSYS:
        assert_array_equal(dense(read_matrix(write(text.replace("D+", "D ")))), STIFFNESS)


@pytest.mark.parametrize(
    ("kind", "numbers"),
    [
        ("FNN             2", "  1.0  0.0  0.0  2.0  0.0\n  3.0  0.0  0.0\n"),
        ("MNN             2    3", "134\n142\n  1.0  2.0  3.0\n"),
    ],
)
def test_harwell_boeing_loads_are_full_or_sparse_columns(write, kind, numbers):
    title, cards, sizes, formats, rest = HARWELL_BOEING.split("\n", 4)
    path = write("\n".join([title, cards[:-1] + "2", sizes, formats + "  (5F5.1)", kind, rest + numbers]))
    assert_array_equal(dense(read_matrix(path)), STIFFNESS)
    assert_array_equal(dense(read_matrix(f"{path}:load")), [[1, 0], [0, 3], [0, 0], [2, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "time,load,remark\n0,1.5,start of the test run\n1,2.5,\n2,-3,2nd pulse\n",
        "0,1.5,start of the test run\n1,2.5\n2,-3\n",
        '0,1.5,"slowly, at first"\n1,2.5,up\n2,-3,down\n',
        "0;1,5;Anlauf, kalt\n1;2,5;größer\n2;-3;\n",
        "0\tstart here\t1.5\n1\tok\t2.5\n2\tok\t-3\n",
        "first,0,1.5\nsecond,1,2.5\nthird,2,-3\n",
        "0 1.5 case 1 of 3\n1 2.5\n2 -3 the end\n",
    ],
)
def test_a_column_of_remarks_is_skipped_with_a_note(write, caplog, text):
    assert_array_equal(read_matrix(write(text)), [[0, 1.5], [1, 2.5], [2, -3]])
    assert "skipped as remarks" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1.5,up\n1,two,down\n2,3,up\n", "line 2: 'two' is not a number"),
        ("0,1.5,7\n1,2.5,down\n2,3,up\n", "line 2: 'down' is not a number"),
        ("0.5,5kN\n1,6kN\n", "'5kN' is not a number"),
        ("0,#N/A\n1,#N/A\n", "not a number"),
        ("0\t1,250.75\n1\t3.5\n", "line 1: .* without thousands separators"),
        ("3.5\t0\n1,250.75\t1\n", "line 2: .* without thousands separators"),
    ],
)
def test_a_mistyped_number_is_no_remark(write, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write(text))
