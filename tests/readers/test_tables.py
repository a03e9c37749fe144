import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.bulk import read_numbers
from pbdw_dist.io.tables.numerals import Notation
from pbdw_dist.io.tables.table import inert, open_table, unguarded

VALUES = [[0.5, -1250.25], [2.0, 0.003]]


def numbers(path):
    table = open_table(path)
    parts = [table.numbers(block, range(table.width)) for block in table.blocks(1)]
    return np.concatenate(parts).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.5,-1250.25\n2,3e-3",
        "0.5,-1250.25\n2,3e-3\n",
        "a;b\n0,5;-1250,25\n2;0,003\n",
        "sep=;\na;b\n0,5;-1.250,25\n2;3,0E-03\n",
        'a,b\n"0,5","-1 250,25"\n2,"0,003"\n',
        'a,b\n0.5,"-1,250.25"\n2,0.003\n',
        "a\tb\n0,5\t−1250,25\n2\t0,003\n",
        "a|b\n0.5|-1250.25\n2|3.0D-03\n",
        "# a b\n  0.5   -1250.25\n  2.0   0.003\n",
        "Results of run 7\na (m) b (m)\n0.5 -1250.25\n2 0.003\n",
        "Export; final\nRun,7\n\na,b,\n,,\n0.5, -1250.25,\n\n2,\t0.003,\n",
        "a,b\n[m],K\n0.5,-1250.25\n# checked\na,b\n2,0.003\n\x1a",
    ],
)
def test_tables_as_people_save_them_give_the_same_numbers(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert numbers(tmp_path / "t.csv") == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n"1,250",2\n', r"row 2, column 'a'.*could mean 1.250 or 1250"),
        ("a;b\n0,5;1.250\n", r"row 2, column 'b'.*could mean 1.250 or 1250"),
        ("a,b\n0,5,2,5\n", "row 2.*If commas are decimal marks"),
        ("a,b\n1,2\n3,4 m\n", r"row 3, column 'b': '4 m' is not a number"),
        ("a,b\n1,2\n3,1_0\n", "'1_0' is not a number"),
        ('a,b\n1,"2\n3,4\n', "quotation mark in row 2"),
        ("a,b\n1,2\nTotal,2\n", "row 3: 'Total' looks like a sum"),
        ("\n \n", "has no rows"),
    ],
)
def test_a_doubt_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        numbers(tmp_path / "t.csv")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_its_one_sheet_of_numbers(tmp_path):
    data = [["Title"], [], ["a", "b"], [0.5, "-1250.25"], [2, 0.003]]
    assert numbers(workbook(tmp_path / "t.xlsx", notes=[["Read me"]], data=data)) == VALUES
    with pytest.raises(InputError, match="sheets 'one', 'two'"):
        numbers(workbook(tmp_path / "t.xlsx", one=data, two=data))


def test_a_formula_without_a_saved_value_is_not_taken_for_a_blank(tmp_path):
    with pytest.raises(InputError, match=r"row 3, column 'b': '=A2\*2'"):
        numbers(workbook(tmp_path / "t.xlsx", data=[["a", "b"], [1, 2], [1, "=A2*2"]]))


@settings(derandomize=True, database=None)
@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_numbers_read_back_as_python_and_matlab_write_them(value):
    assert Notation().parse(repr(value)) == value
    assert Notation().parse(repr(value.real)) == value.real
    assert Notation().parse(f"{value.real!r} + {abs(value.imag)!r}i").imag == abs(value.imag)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-wall"])
def test_text_that_a_spreadsheet_would_run_is_guarded_and_read_back(text):
    assert inert(text) == f"'{text}"
    assert unguarded(inert(text)) == text


@pytest.mark.parametrize("text", ["", "s1", "-1.5", "+2e-3", "'s", "a=b"])
def test_harmless_text_is_left_alone(text):
    assert inert(text) == unguarded(text) == text


ODD_CELLS = [
    "",
    "-0.0",
    "+5",
    "NaN",
    "1-2",
    "1.2.3",
    "4 m",
    "1D3",
    "1e",
    "#N/A",
    '"2"',
    "1,5",
    "2j",
]


@settings(derandomize=True, database=None, max_examples=100, deadline=None)
@given(
    st.lists(st.one_of(st.floats().map(repr), st.sampled_from(ODD_CELLS)), min_size=2, max_size=3),
    st.sampled_from([",", ", ", ";", "\t", "  "]),
    st.sampled_from(["", "\n", ",", "\n# note", "\nTotal"]),
    st.sampled_from([0, 1]),
    st.sampled_from([0, 250]),
)
def test_the_quick_reader_agrees_with_the_careful_one(
    tmp_path_factory, cells, mark, end, labels, more
):
    path = tmp_path_factory.getbasetemp() / "quick.csv"
    rows = [["a", "b", "c"], *[["0.1", "-2e-30", "3"]] * 3, cells, list("789")]
    lines = [mark.join(row + row[-1:] * more) for row in rows]
    path.write_text("\n".join(lines[:-1]) + end + "\n" + lines[-1])
    columns = list(range(labels, 3 + more))
    table = open_table(path, {"a"}.__contains__)

    def outcome(blocks):
        try:
            values, lines = map(np.concatenate, zip(*blocks, strict=True))
        except InputError as error:
            return str(error)
        return repr(values.tolist()), lines.tolist()

    careful = (
        (table.numbers(block, columns), [line for line, _ in block])
        for block in table.blocks(complete=True)
    )
    assert outcome(read_numbers(table, columns)) == outcome(careful)
