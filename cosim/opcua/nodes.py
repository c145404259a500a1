"""Declared variables as OPC UA nodes."""

from __future__ import annotations

import datetime
import math
from collections.abc import Awaitable, Callable, Mapping
from enum import IntEnum
from typing import Any

from asyncua import Node, Server, ua

from cosim.modelling.declarations import Variable
from cosim.opcua.unit_codes import NO_CODE, UNECE, UNIT_IDS

_TYPES = {
    float: ua.VariantType.Double,
    bool: ua.VariantType.Boolean,
    datetime.datetime: ua.VariantType.DateTime,
}
_INDEX = 2  # the first namespace after the standard's and the server's own


def variant_type(variable: Variable) -> ua.VariantType:
    return _TYPES.get(variable.type, ua.VariantType.Int64)


def refusal(variable: Variable, request: ua.WriteValue) -> int | None:
    """The status with which a write to this variable is refused, if it is."""
    status, variant = request.Value.StatusCode, request.Value.Value
    if request.IndexRange or not (status is None or status.is_good()):
        return ua.StatusCodes.BadWriteNotSupported
    if variant is None or variant.VariantType != variant_type(variable):
        return ua.StatusCodes.BadTypeMismatch
    if not isinstance(variant.Value, int | float):  # an array
        return ua.StatusCodes.BadTypeMismatch
    if not variable.admits(variant.Value) or (variable.choices and variant.Value not in list(variable.type)):
        return ua.StatusCodes.BadOutOfRange
    return None


class Nodes:
    """The plant's part of the address space. A node's id is its path, as in `Plant.wind.power`."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._folders = {"": server.nodes.objects}
        self._variables: dict[str, tuple[ua.NodeId, Variable]] = {}

    @staticmethod
    def name_of(node: ua.NodeId) -> str:
        return node.Identifier if node.NamespaceIndex == _INDEX and isinstance(node.Identifier, str) else ""

    async def add(self, name: str, variable: Variable, *, writable: bool = False) -> None:
        parent, label = await self._place(name)
        kind = variant_type(variable)
        is_analog = variable.type in (float, int)
        choices = variable.type if issubclass(variable.type, IntEnum) else ()
        words = [variable.description, *(f"{member.value}: {member.name}" for member in choices)]
        access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if writable else 0)
        item = ua.AddNodesItem(
            ParentNodeId=parent.nodeid,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.HasComponent),
            RequestedNewNodeId=ua.NodeId(name, _INDEX),
            BrowseName=ua.QualifiedName(label, _INDEX),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=ua.VariableAttributes(
                DisplayName=ua.LocalizedText(label),
                Description=ua.LocalizedText("; ".join(words)),
                DataType=ua.NodeId(kind.value),
                ValueRank=ua.ValueRank.Scalar,
                AccessLevel=access,
                UserAccessLevel=access,
            ),
            TypeDefinition=ua.NodeId(
                ua.ObjectIds.AnalogItemType if is_analog else ua.ObjectIds.BaseDataVariableType
            ),
        )
        (added,) = await self._server.iserver.isession.add_nodes([item])
        added.StatusCode.check()
        self._variables[name] = (added.AddedNodeId, variable)
        waiting = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData))
        await self._server.write_attribute_value(added.AddedNodeId, waiting)
        if is_analog:
            await self._describe(name, variable)

    async def add_method(self, name: str, call: Callable[..., Awaitable[Any]], result: Variable) -> None:
        parent, label = await self._place(name)
        output = ua.Argument(
            Name=result.name,
            DataType=ua.NodeId(variant_type(result).value),
            ValueRank=ua.ValueRank.Scalar,
            Description=ua.LocalizedText(result.description),
        )
        await parent.add_method(ua.NodeId(name, _INDEX), ua.QualifiedName(label, _INDEX), call, [], [output])

    async def show(self, values: Mapping[str, Any], simulated_time: datetime.datetime) -> None:
        now = datetime.datetime.now(datetime.UTC)
        for name, value in values.items():
            node, variable = self._variables[name]
            if variable.type is not datetime.datetime:
                value = variable.type(value) if variable.type in _TYPES else int(value)
            variant = ua.Variant(value, variant_type(variable))
            await self._server.write_attribute_value(
                node, ua.DataValue(variant, SourceTimestamp=simulated_time, ServerTimestamp=now)
            )

    async def _describe(self, name: str, variable: Variable) -> None:
        # The standard writes an unknown limit as NaN.
        low = max((limit for limit in (variable.ge, variable.gt) if limit is not None), default=math.nan)
        high = min((limit for limit in (variable.le, variable.lt) if limit is not None), default=math.nan)
        properties: dict[str, Any] = {"EURange": ua.Range(float(low), float(high))}
        if variable.unit_declared:
            unit = ua.LocalizedText(variable.unit or "1")
            properties["EngineeringUnits"] = ua.EUInformation(
                UNECE, UNIT_IDS.get(variable.unit, NO_CODE), unit, unit
            )
        node = self._server.get_node(ua.NodeId(name, _INDEX))
        for label, value in properties.items():
            kind = getattr(ua.ObjectIds, type(value).__name__)
            await node.add_property(
                ua.NodeId(f"{name}/{label}", _INDEX), ua.QualifiedName(label, 0), value, datatype=kind
            )

    async def _place(self, name: str) -> tuple[Node, str]:
        """Return a node's folder and its label there. An FMU's own names may hold dots too."""
        *folders, label = name.split(".", 2 if name.startswith("Plant.") else 1)
        parent = self._folders[""]
        for depth, folder in enumerate(folders, 1):
            path = ".".join(folders[:depth])
            if path not in self._folders:
                self._folders[path] = await parent.add_object(
                    ua.NodeId(path, _INDEX), ua.QualifiedName(folder, _INDEX)
                )
            parent = self._folders[path]
        return parent, label
