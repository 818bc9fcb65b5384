"""How a lossy channel repairs its links, as plain data, and back."""

from typing import Any

from fieldnet.circuits.wiring import Wiring
from fieldnet.fields.field import Field
from fieldnet.network_codes.lossy_channel import LossyChannel
from fieldnet.network_codes.network_code import Design
from fieldnet.networks.wired import WiredNetwork
from fieldnet.storage.rules import require


def lossy_data(channel: LossyChannel) -> dict[str, Any]:
    """Return what a lossy channel adds to its network code."""
    return {"feedback": channel.feedback, "failure": channel.failure, "loss_key": channel.loss_key}


def lossy_from(
    data: dict[str, Any], network: WiredNetwork, design: Design, wiring: Wiring, field: Field
) -> LossyChannel:
    """Undo `lossy_data`."""
    feedback, failure, key = data["feedback"], data["failure"], data["loss_key"]
    require(type(feedback) is bool and type(key) is int, "its repair is unknown")
    require(1e-12 <= failure <= 0.5, "its chance of failure is out of range")
    return LossyChannel(network, field, design, wiring, feedback, failure, key)
