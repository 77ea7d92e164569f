"""The two options of numba's that it does not document. If one of these fails, see planning/common/compiled.py."""

import numba
import numpy as np
import pytest

from planning.common.compiled import _OPTIONS, inner


def test_numba_still_leaves_out_reference_counts_and_the_c_wrapper():
    first = numba.njit(**_OPTIONS)(lambda values: values[0])
    assert first(np.ones(1)) == 1
    [code] = first.inspect_llvm().values()
    assert "NRT_incref" not in code, "_nrt=False no longer switches reference counting off"
    assert "cfunc." not in code, "no_cfunc_wrapper no longer has an effect"
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**_OPTIONS)(lambda: np.zeros(1)[0])()


def test_a_function_without_a_python_wrapper_can_still_be_called_from_compiled_code():
    twice = inner(lambda x: 2 * x)
    assert numba.njit(**_OPTIONS)(lambda x: twice(x))(4) == 8
