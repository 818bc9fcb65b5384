"""The lattice codes of a Gaussian channel as plain data, and back."""

from typing import Any

from fieldnet.circuits.wiring import Wiring
from fieldnet.fields.primes import prime
from fieldnet.gaussian.lattice import LARGEST_RADIX, LONGEST_BLOCK, LatticeCode, Shape
from fieldnet.gaussian.lattice_channel import LatticeChannel
from fieldnet.network_codes.network_code import Design
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.storage.rules import require


def lattice_data(channel: LatticeChannel) -> dict[str, Any]:
    """Return what a lattice channel adds to its network code."""
    data: dict[str, Any] = {}
    codes = list(dict.fromkeys(channel._codes))
    data["lattices"] = [vars(code.shape) for code in codes]
    data["lattice_of_medium"] = [codes.index(code) for code in channel._codes]
    data["noise_key"] = channel._noise_key
    return data


def lattice_from(
    data: dict[str, Any], network: GaussianNetwork, design: Design, wiring: Wiring
) -> LatticeChannel:
    """Undo `lattice_data`."""
    q = prime(data["q"])
    shapes = [Shape(**shape) for shape in data["lattices"]]
    for shape in shapes:
        fits = shape.known.shape == (shape.uses // shape.digits,) and shape.uses <= LONGEST_BLOCK
        small = (
            prime(shape.radix) <= LARGEST_RADIX
            and 1 <= shape.list_size <= 1024
            and shape.checks > 0
        )
        require(fits and small and shape.known.dtype == bool, "a lattice code is misshapen")
    codes = [LatticeCode(q, shape) for shape in shapes]
    chosen = [codes[i] for i in data["lattice_of_medium"]]
    return LatticeChannel(network, design, wiring, chosen, data["noise_key"])
