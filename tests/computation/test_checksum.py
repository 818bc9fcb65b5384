import numpy as np
import pytest

from fieldnet.computation.checksum import Checksum


@pytest.mark.parametrize("q", [2, 11, 4093, 65537, 2**63 - 25])
@pytest.mark.parametrize("size", [0, 1, 65, 300])
def test_every_path_gives_the_toeplitz_product(q, size):
    checksum = Checksum(1, (5,), size, q, senders=2)
    values = np.random.default_rng(0).integers(q, size=(3, size))
    values[0] = q - 1
    key = checksum.key.astype(object)
    slow = [
        [sum(key[j : j + size] * row) % q for j in range(checksum.length)]
        for row in values.astype(object)
    ]
    assert checksum.hashes(values).tolist() == slow
    assert q**checksum.length > 2**32
