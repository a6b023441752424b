import numba

from blockcs.solvers import jit


def test_other_libraries_generated_functions_still_compile():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # as a jitclass makes its constructor
    assert namespace["double"].__module__ is None
    listener = jit._AnnounceCompiling()
    with numba.core.event.install_listener("numba:compile", listener):
        assert numba.njit(namespace["double"])(4) == 8
    assert not listener.announced
