import numpy as np
from scipy import stats

from rrce_env.simulation.traffic import PoissonTable


def test_poisson_counts_are_scipys_quantiles():
    rates = np.array([0, 1e-3, 0.6, 5.7, 300, 1e5])
    table, uniform = PoissonTable(rates), np.random.default_rng(0).random((3000, 6))
    counts = np.zeros(uniform.shape, np.int32)
    table.invert(uniform, np.tile(table.kinds, (3000, 1)), counts)
    np.testing.assert_array_equal(counts, stats.poisson.ppf(uniform, rates))
