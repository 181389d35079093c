import numba

from crimescape.dashboard.server.compiling import compiling_notice


def test_generated_code_such_as_datashaders_compiles_in_a_server():
    made = {}
    exec("def double(x): return 2 * x", made)
    assert made["double"].__module__ is None
    before = compiling_notice()
    assert numba.njit(made["double"])(2) == 4
    assert compiling_notice() in (before, "")
