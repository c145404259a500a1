"""The nodes of a server that become a client's ports."""

from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Read:
    """A node that becomes an output, in the node's own unit. It is a flow, unless `level` is set.

    With `max_age`, a value whose source timestamp has not moved for that long is stale.
    """

    node: str
    unit: str
    description: str = ""
    _: KW_ONLY
    level: bool = False
    max_age: Any = None
    check_unit: bool = True


@dataclass(frozen=True)
class Write:
    """An input that is written to a node, in the node's own unit, and held between `low` and `high`.

    `safe` is written when the run ends.
    """

    node: str
    unit: str
    description: str = ""
    _: KW_ONLY
    safe: Any
    low: Any = None
    high: Any = None
    check_unit: bool = True
