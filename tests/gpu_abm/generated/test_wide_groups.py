import numpy as np
import pytest
import xarray as xr

import snowdrift as sd


@pytest.mark.slow
def test_a_game_in_groups_gives_the_same_at_a_grid_point_among_many_as_among_few():
    values, some = np.linspace(3.5, 5.5, 70), [0, 31, 32, 63, 64, 69]
    lattice = sd.Lattice(8, neighbourhood="von-neumann", payoff="sum")
    options = {"lattice": lattice, "rule": sd.Fermi(2), "replicas": 2, "max_mcs": 10, "seed": 1, "backend": "cpu"}
    many, few = (sd.simulate(sd.load_game("public-goods", r=r), **options) for r in (values, values[some]))
    assert np.unique(few.counts_1).size > 4
    xr.testing.assert_equal(many.isel(r=some), few)
