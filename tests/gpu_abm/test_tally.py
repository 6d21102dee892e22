import numpy as np
import pytest

from gpu_abm import _tally
from gpu_abm._moments import joined


@pytest.mark.parametrize("most_steps", [10**6, 2**60])
@pytest.mark.parametrize("block", [1, 7, 16, 1000])
def test_totals_do_not_depend_on_where_the_blocks_end(monkeypatch, block, most_steps):
    monkeypatch.setattr(_tally, "_BLOCK", block)
    random, lengths = np.random.default_rng(1), np.array([7, 1, 8, 40, 3, 5])
    points = np.repeat(np.arange(lengths.size), lengths)
    codes = random.choice(np.array([0, 257, 514], np.uint16), points.size)
    steps = random.integers(most_steps, size=points.size)
    found = _tally.tallied(lengths, codes, steps, None)
    cells = [[steps[(points == point) & (codes == code)].tolist() for code in (0, 257, 514)] for point in range(6)]
    assert found["codes"].tolist() == [0, 257, 514]
    assert found["code_counts"].tolist() == [list(map(len, row)) for row in cells]
    assert joined(found["code_steps"]).tolist() == [list(map(sum, row)) for row in cells]
