import re

import numpy as np
import pytest

from eupnea.formats.decimals import plain_decimals


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t.", " ,"])
def test_plain_decimals_are_the_same_floats_as_pythons(delimiter, mark):
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-3, 5, 3000)
    cells = [f"{value:.{n % 9}f}" for n, value in enumerate(values)]
    text = "".join(delimiter.join(cells[n : n + 3]) + "\n" for n in range(0, 3000, 3))
    found = plain_decimals(text.replace(".", mark), delimiter, mark, 3)
    assert found.ravel().tolist() == [float(cell) for cell in cells]


def test_anything_else_is_left_to_the_careful_reader():
    random, taken = np.random.default_rng(1), 0
    row = r"-?\d*\.?\d+,-?\d*\.?\d+\n"
    for _ in range(4000):
        text = "".join(random.choice(list("0011223344-..,,,\n"), random.integers(0, 10))) + "\n"
        found = plain_decimals(text, ",", ".", 2)
        assert (found is not None) == bool(re.fullmatch(f"({row})+", text)), text
        if found is not None:
            assert found.ravel().tolist() == [float(c) for c in re.split("[,\n]", text)[:-1]]
            taken += 1
    assert taken > 100
    assert plain_decimals("0.12345678901234567890,1\n", ",", ".", 2) is None
