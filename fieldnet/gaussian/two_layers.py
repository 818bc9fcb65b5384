"""Theorem 7's channel: the stronger of two senders lays a code of its own over the lattice."""

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.gaussian.air import demodulate, headroom, limited, modulate
from fieldnet.gaussian.lattice import blur_of, design_lattice


class TwoLayers:
    """A block carries `top.symbols` of the strong sender alone, then `base.symbols` sums."""

    def __init__(self, gains: Floats, power: float, q: int, block: int, key: int) -> None:
        self._gains, self._power, self.block = gains, power, block
        self.strong = int(abs(gains[1]) >= abs(gains[0]))
        weak, strong = np.sort(gains**2) * power * headroom(block)
        self._base_snr, self._top_power, self._clutter = weak, strong - weak, 1 + 2 * weak
        self._top_snr = self._top_power / self._clutter
        self.base = design_lattice(q, 2, block, (blur_of(2, weak),), 0.005, key)
        self.top = design_lattice(q, 1, block, (blur_of(1, self._top_snr),), 0.005, key + 1)

    def send(self, x: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Send one block from the two rows of `x`; return what was decoded, and the inputs."""
        split, dithers = self.top.symbols, rng.random((3, self.block))

        def upper(message: Ints) -> Floats:
            return modulate(self.top.encode(message), dithers[2], self._top_power)

        arriving = [
            modulate(self.base.encode(row[split:]), dither, self._base_snr)
            for row, dither in zip(x, dithers)
        ]
        if split:
            arriving[self.strong] += upper(x[self.strong, :split])
        inputs = np.array([limited(a / h, self._power) for a, h in zip(arriving, self._gains)])
        heard = self._gains @ inputs + rng.standard_normal(self.block)

        own = np.zeros(0, np.int64)
        if split:  # the lattice layer counts as noise, until the top layer is taken away
            phases = demodulate(heard / np.sqrt(self._clutter), dithers[2:], self._top_snr)
            own = self.top.decode(phases, blur_of(1, self._top_snr))
            heard = heard - upper(own)
        phases = demodulate(heard, dithers[:2], self._base_snr)
        return np.r_[own, self.base.decode(phases, blur_of(2, self._base_snr))], inputs
