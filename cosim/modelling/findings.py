"""Findings: what an engineer must know before believing a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from cosim.base.errors import ParameterError, unknown_name

Severity = Literal["infeasible", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""The worst comes first."""


@dataclass(frozen=True)
class Finding:
    """One thing that a run showed.

    Args:
        severity: "infeasible" where the plant cannot do what was simulated, "warning" where a figure may mislead or
            the plant falls far short of its purpose, and "note" for the rest.
        text: Whole sentences that give the figure, the limit that binds and its parameter.
        component: The component that it is about. A component's own findings get its name.
    """

    severity: Severity
    text: str
    component: str = ""

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise ParameterError(unknown_name("severity", self.severity, SEVERITIES))

    def __str__(self) -> str:
        return f"{self.severity.capitalize()}{f' ({self.component})' * bool(self.component)}: {self.text}"
