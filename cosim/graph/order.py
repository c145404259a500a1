"""The order in which components run, and the loops among them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import compress, pairwise

from cosim.base.errors import WiringError
from cosim.graph.wiring import Connection


def execution_order(names: Sequence[str], connections: Sequence[Connection]) -> list[str]:
    """Order the components so that each runs after those whose present step it needs."""
    return [name for group in execution_groups(names, connections) for name in group]


def execution_groups(names: Sequence[str], connections: Sequence[Connection]) -> list[list[str]]:
    """The same order, with the members of each iterated loop in one list, and every other component in its own."""
    direct = [wire for wire in connections if wire.source and not wire.delayed]
    if all(wire.waits for wire in direct):
        return [[name] for name in _sorted(names, direct, {})]
    loop_of = {name: group[0] for group in loops(names, _ends(direct)) for name in group}
    inner = [
        wire.source and loop_of[wire.source.component] == loop_of[wire.target.component] for wire in direct
    ]
    iterated = {loop_of[wire.target.component] for wire in compress(direct, inner) if wire.iterate}
    binding = [wire for wire, is_inner in zip(direct, inner, strict=True) if wire.waits or not is_inner]
    heads = {name: head for name, head in loop_of.items() if head in iterated}
    groups: dict[str, list[str]] = {}
    for name in _sorted(names, binding, {}):
        groups.setdefault(heads.get(name, name), []).append(name)
    between = [
        wire
        for wire, (a, b) in zip(binding, _ends(binding), strict=True)
        if heads.get(a, a) != heads.get(b, b)
    ]
    return [groups[head] for head in _sorted(list(groups), between, heads)]


def _ends(connections: Iterable[Connection]) -> list[tuple[str, str]]:
    return [(wire.source.component, wire.target.component) for wire in connections if wire.source]


def _sorted(names: Sequence[str], wires: Sequence[Connection], heads: Mapping[str, str]) -> list[str]:
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(names, ()))
    edges = {}
    for wire, ends in zip(wires, _ends(wires), strict=True):
        source, target = (heads.get(name, name) for name in ends)
        sorter.add(target, source)
        edges[source, target] = wire
    try:
        return list(sorter.static_order())
    except CycleError as error:
        cycle = "; ".join(f"{edges[pair].source} -> {edges[pair].target}" for pair in pairwise(error.args[1]))
        raise WiringError(
            f"These connections form a cycle with no delay: {cycle}. "
            "Add delayed=True to the one that is feedback; it then delivers the previous step's value. "
            "Or add iterate=True, to close the loop within the step."
        ) from None


def loops(names: Sequence[str], edges: Iterable[tuple[str, str]]) -> list[list[str]]:
    """Group the names that reach one another (Kosaraju). Sources come first, and a group keeps the names' order."""
    sources: dict[str, list[str]] = {name: [] for name in names}
    targets: dict[str, list[str]] = {name: [] for name in names}
    for source, target in edges:
        sources[target].append(source)
        targets[source].append(target)
    upstream_first = _finishing_order(names, sources, set())
    seen: set[str] = set()
    groups = [_finishing_order([name], targets, seen) for name in reversed(upstream_first)]
    rank = {name: position for position, name in enumerate(names)}
    return [sorted(group, key=rank.__getitem__) for group in reversed(groups) if group]


def _finishing_order(roots: Iterable[str], following: Mapping[str, list[str]], seen: set[str]) -> list[str]:
    """Walk depth first, without recursion, since a chain may be 2,000 long."""
    finished, path = [], [("", iter(roots))]
    while path:
        name = next((name for name in path[-1][1] if name not in seen), None)
        if name is None:
            finished.append(path.pop()[0])
        else:
            seen.add(name)
            path.append((name, iter(following[name])))
    return finished[:-1]
