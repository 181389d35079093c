import numpy as np

from crimescape.dashboard.figures.incidents import count_dots


def test_few_and_many_incidents_are_shaded_alike():
    rng = np.random.default_rng(0)
    x, y = rng.normal([30, 5], [25, 8], (300_000, 2)).T.copy()
    view = ((0, -10, 100, 30), 50, 20)
    many = count_dots(x, y, *view)
    parts = [count_dots(x[start::3], y[start::3], *view) for start in range(3)]
    np.testing.assert_array_equal(many, sum(parts))
    assert many.dtype == parts[0].dtype
    assert many[7, 15] == ((x // 2 == 15) & ((y + 10) // 2 == 7)).sum() > 0
