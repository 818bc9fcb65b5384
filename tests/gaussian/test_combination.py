import math
import pickle

import numpy as np
import pytest

import fieldnet as fn


@pytest.mark.parametrize(
    ("gains", "coefficients", "options"),
    [
        ([1, -2.1], [1, -2], {}),
        ([1.4, 0.02, 2.1], [2, 0, 3], {"shaping": False}),
        ([1, 1.95], [-1, -2], {"q": 1009}),
    ],
)
def test_it_decodes_the_combination_from_signals_that_ignore_the_gains(
    gains, coefficients, options
):
    options = {"snr_db": 20, "block": 512, "block_error": 1e-3, **options}
    channel = pickle.loads(pickle.dumps(fn.CombinationChannel(gains, coefficients, **options)))
    rng = np.random.default_rng(0)
    x = rng.integers(channel.q, size=(len(gains), 3 * channel.symbols_per_block - 1))
    run = channel.transmit(x, trace=True)
    assert run.sums.tolist() == (np.array(coefficients) @ x % channel.q).tolist()
    sent = np.array(list(run.sent.values()))
    powers = np.mean(sent.reshape(-1, 512) ** 2, axis=1)
    assert run.uses == 3 * 512 and powers.min() > 75 and powers.max() <= 100
    assert np.var(run.heard[0] - gains @ sent) == pytest.approx(1, abs=0.12)
    limit = fn.compute_and_forward_rate(gains, coefficients, snr_db=20)
    assert channel.rate * math.log2(channel.q) < limit


def test_mmse_scaling_brings_the_rate_near_theorem_2():
    gains = [1, 1.3]
    coefficients = fn.best_coefficients(gains, snr_db=15)
    channel = fn.CombinationChannel(gains, coefficients, snr_db=15)
    limit = fn.compute_and_forward_rate(gains, coefficients, snr_db=15)
    assert 0 < limit - channel.rate * math.log2(channel.q) < 0.25
    power = 10**1.5
    mmse = power * np.dot(gains, coefficients) / (1 + power * np.dot(gains, gains))
    assert channel.scale == pytest.approx(mmse, rel=1e-3)


@pytest.mark.parametrize(
    ("gains", "coefficients", "message"),
    [
        ([1, 1], [0, 0], "not all 0"),
        ([1, 1], [1], "2 integers"),
        ([], [], "gains"),
        ([1, 1], [5, -7], "best_coefficients"),
    ],
)
def test_bad_coefficients_are_refused(gains, coefficients, message):
    with pytest.raises(fn.InputError, match=message):
        fn.CombinationChannel(gains, coefficients, snr_db=10, block=256)


def test_a_negative_total_is_right_in_an_extension_of_a_large_prime():
    channel = fn.CombinationChannel([1, -2], [1, -2], snr_db=20, q=263**2, block=256)
    # The digits 1 and 3, times -2 modulo 263, are 261 and 257.
    assert channel.transmit([[0], [1 + 3 * 263]]).sums.tolist() == [261 + 257 * 263]
