"""Which sample of a co-simulation FMU stands for a flow's step, and a finding where that is a guess.

The FMU has a value only between two steps, and that holds until the next, so that nothing acts before it happens.
But the standard forbids reading an output between setting the inputs and stepping. So where an input that a flow
follows has just changed, the value after that step is the first to answer, and is used. The shim does this.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cosim.fmi.description import Description
from cosim.fmi.instance import Movement, Slot
from cosim.fmi.ports import Binding
from cosim.modelling.declarations import Role
from cosim.modelling.findings import Finding

_LEAST_SHARE = 0.01
_FLOWS_NAMED = 5


class Sampling:
    """The slots of an FMU's outputs, and the groups of inputs that they follow."""

    def __init__(self, found: Description, inputs: list[Binding], outputs: list[Binding]) -> None:
        self._found, self._inputs, self._outputs = found, inputs, outputs
        self.groups: list[tuple[int, ...]] = [()]
        self._group_numbers: dict[frozenset[str] | None, int] = {}
        self.slots = list(map(self._slot, outputs))

    def _slot(self, output: Binding) -> Slot:
        if output.variable.role is not Role.FLOW or output.is_mean:
            return Slot(output.scale, output.offset, output.variable.role is Role.FLOW, output.is_mean)
        direct = self._found.dependencies.get(output.entry.name)
        group = self._group(direct)
        # Such an output may be computed only in a step, and show its start value until the first.
        may_be_blind = bool(output.entry.start) or self._found.holds_python
        if direct is None:
            is_guessed = bool(self._inputs) or may_be_blind
        else:
            is_guessed = not any(one.entry.name in direct for one in self._inputs)
        # A model in Python is handed its step, and computes its flows for that.
        is_mean = direct is None and self._found.holds_python
        starts_blind = may_be_blind and bool(self.groups[group])
        return Slot(output.scale, output.offset, True, is_mean, group, starts_blind, is_guessed)

    def _group(self, direct: frozenset[str] | None) -> int:
        if direct not in self._group_numbers:
            self._group_numbers[direct] = len(self.groups)
            causes = self._causes(direct)
            self.groups.append(
                tuple(
                    index
                    for index, one in enumerate(self._inputs)
                    if causes is None or one.entry.name in causes or one.entry.is_tunable
                )
            )
        return self._group_numbers[direct]

    def _causes(self, direct: frozenset[str] | None) -> set[str] | None:
        """Add what acts through states, since a short lag answers within the step too. None stands for all."""
        causes, new = set[str](), direct
        while new:
            causes |= new
            further = [self._found.state_dependencies.get(name, frozenset()) for name in new]
            if None in further:
                return None
            new = frozenset[str]().union(*filter(None, further)) - causes
        return None if direct is None else causes

    def findings(self, movements: Sequence[Movement], step: float) -> Iterator[Finding]:
        """Say which flows may be a step early or late: those that moved, and not by a declared input alone."""
        shares, has_two_causes = {}, False
        for output, moved in zip(self._outputs, movements, strict=True):
            is_declared = output.entry.name in self._found.dependencies
            doubtful = moved.with_inputs + (0.0 if is_declared else moved.alone)
            if moved.size and doubtful > _LEAST_SHARE * moved.size:
                shares[output.variable.name] = min(doubtful / moved.size, 1.0)
                has_two_causes |= not is_declared and moved.alone > _LEAST_SHARE * moved.size
        if shares:
            worst = sorted(shares, key=shares.__getitem__, reverse=True)
            named = ", ".join(f"{name} ({100 * shares[name]:.0f} %)" for name in worst[:_FLOWS_NAMED])
            more = f" and {len(worst) - _FLOWS_NAMED} more" if worst[_FLOWS_NAMED:] else ""
            yield Finding(
                "warning" if has_two_causes else "note",
                f"Part of these flows may be one step early or late: {named}{more}. {self._found.path.name} "
                "does not declare whether they follow its inputs at once or move by themselves, as a schedule "
                f"does. Give the Fmu step={step / 2:g} or less, in seconds. Or, if a flow follows the inputs at "
                "once or is computed for the step just taken, list it in `means`.",
            )
