import csv
import io

import numpy as np
import pytest

from mrtherm.files.csv_writer import as_text, original_name, write_csv


def test_numbers_and_ordinary_names_are_written_as_they_are(tmp_path):
    write_csv(
        tmp_path / "a.csv", ["name", "x"], [('a "b", 脳', -1 / 3), ("T-1", np.nan), (None, -2)]
    )
    assert (tmp_path / "a.csv").read_text("utf-8") == (
        'name,x\n"a ""b"", 脳",-0.33333333\nT-1,\n,-2\n'
    )


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_starts_a_formula_wherever_a_spreadsheet_splits_cells(tmp_path, separator):
    rng = np.random.default_rng(0)
    names = ["=1+1", *("".join(rng.choice(list("=+-@'\";,\t\n a1"), 5)) for _ in range(500))]
    write_csv(tmp_path / "a.csv", ["name", "x"], [(name, 1) for name in names])
    text = (tmp_path / "a.csv").read_text()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(" ").startswith(tuple("=+-@"))]
    assert [original_name(as_text(name)) for name in names] == names
