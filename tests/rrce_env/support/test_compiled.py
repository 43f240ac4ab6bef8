import time

from rrce_env.support.compiled import clock, kernel


def uncachable():
    # numba finds no cache folder for a function without a file, as in a read-only install.
    names = {}
    exec("def double(x): return 2 * x", names)
    return kernel(names["double"])


def test_a_kernel_runs_without_a_cache_folder_and_the_clock_leaves_out_its_compiling():
    double, before, wall = uncachable(), clock(), time.perf_counter()
    assert double(21) == 42
    assert double.signatures
    assert 0 <= clock() - before < (time.perf_counter() - wall) / 2
