"""The sum channel that a job fills."""

from typing import Any

from fieldnet.fields.lookup import as_field
from fieldnet.gaussian.checked import checked_channel


def fitted_channel(network: Any, q: int, length: int, key: int) -> Any:
    """Return the sum channel that takes the fewest uses for `length` symbols in checked frames."""
    return checked_channel(network, as_field(q), key=key).fitted(max(1, length))
