import numpy as np
import pytest

import fieldnet as fn


def test_complex_numbers_are_refused_where_real_ones_are_meant():
    with pytest.raises(fn.InputError, match="real numbers"):
        fn.IndependentSources(np.array([[0.5 + 1j, 0.5]]))
