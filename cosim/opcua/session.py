"""The OPC UA client's connection: checked nodes, typed values, and reconnection."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from asyncua import Client, Node, ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties, der_from_x509

from cosim.base.clock import milliseconds
from cosim.base.errors import ParameterError, UserError
from cosim.opcua.ports import Read
from cosim.opcua.security import load_certificate
from cosim.opcua.unit_codes import UNECE, UNITS_BY_ID, refined, scale_from

if TYPE_CHECKING:
    from cosim.opcua.client import OpcUaClient

Type = ua.VariantType
_WHOLE = {Type.SByte: "int8", Type.Byte: "uint8"} | {
    Type[f"{sign}Int{bits}"]: f"{sign.lower()}int{bits}" for sign in ("", "U") for bits in (16, 32, 64)
}
_LARGEST = {Type.Float: float(np.finfo("float32").max), Type.Double: float(np.finfo("float64").max)}
_LINK_ERRORS = (OSError, ua.UaError)  # a timeout is an OSError
_CURES = {
    ("BadUserAccessDenied", "BadIdentityToken"): "the user and the password",
    ("BadCertificate", "BadSecurityChecksFailed"): "that the server trusts your certificate",
}


class Session:
    """`read` and `write` never raise for a fault of the device or the line: they return it in words."""

    def __init__(self, owner: OpcUaClient) -> None:
        self._owner, self._url = owner, owner.values["url"]
        self._identity = owner.security.identity()
        self._password = owner.security.password() if owner.security.user else ""
        trusted = owner.server_certificate
        self._trusted = der_from_x509(load_certificate(trusted)) if trusted else b""
        self._reads = {name: port for name, port in owner.ports.items() if isinstance(port, Read)}
        self._client: Client | None = None
        self._ids: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}
        self._stamps: dict[str, tuple[Any, float]] = {}
        self.connections = 0
        self.scales = dict.fromkeys(owner.ports, 1.0)
        """From each node's unit to its port's."""

    async def check_nodes(self) -> None:
        """Connect, and name every node that cannot be used as declared. Nothing is written."""
        try:
            await self._check_certificate()
            client = await self._connected()
            problems = [
                f"{name} ({port.node}) {problem}."
                for name, port in self._owner.ports.items()
                if (problem := await self._problem(name, client.get_node(self._ids[name])))
            ]
        except _LINK_ERRORS as error:
            cures = (cure for refusals, cure in _CURES.items() if type(error).__name__.startswith(refusals))
            cure = next(cures, "the address, the server and its security")
            raise UserError(f"Cannot use {self._url}: {_words(error)}. Check {cure}.") from None
        if problems:
            raise ParameterError(" ".join(problems))

    async def read(self) -> tuple[dict[str, float], list[str]]:
        """Return the good values, and the faults."""
        try:
            client = await self._connected()
            answers = await client.read_attributes([client.get_node(self._ids[name]) for name in self._reads])
        except _LINK_ERRORS as error:
            return {}, [await self._lost(error)]
        good, faults = {}, []
        for name, answer in zip(self._reads, answers, strict=True):
            value = answer.Value and answer.Value.Value
            if answer.StatusCode is not None and not answer.StatusCode.is_good():
                faults.append(f"{name} has the status {answer.StatusCode.name}")
            elif not isinstance(value, int | float) or not math.isfinite(value):
                faults.append(f"{name} is not a finite number")
            elif self._is_stale(name, (answer.SourceTimestamp, value)):
                faults.append(f"{name} is stale")
            else:
                good[name] = float(value) * self.scales[name]
        return good, faults

    async def write(self, values: dict[str, float]) -> list[str]:
        """Return the faults."""
        variants = {
            name: _variant(value / self.scales[name], self._types[name]) for name, value in values.items()
        }
        faults = [f"{values[name]:g} does not fit {name}" for name in values if variants[name] is None]
        names = [name for name in values if variants[name] is not None]
        if not names:
            return faults
        try:
            client = await self._connected()
            # The value alone: many controllers refuse a write that has a status or a timestamp.
            data = [ua.DataValue(variants[name], StatusCode=None) for name in names]
            statuses = await client.uaclient.write_attributes([self._ids[name] for name in names], data)
        except _LINK_ERRORS as error:
            return [await self._lost(error)]
        return faults + [
            f"the write of {name} got {status.name}"
            for name, status in zip(names, statuses, strict=True)
            if not status.is_good()
        ]

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with suppress(*_LINK_ERRORS):
                await client.disconnect()

    async def _check_certificate(self) -> None:
        """A server does not answer what was encrypted for another, so ask it openly for its certificate.

        This only words the refusal. What is trusted is still `server_certificate` alone.
        """
        if not self._trusted:
            return
        try:
            endpoints = await Client(
                self._url, self._owner.values["timeout"]
            ).connect_and_get_server_endpoints()
        except _LINK_ERRORS:
            return
        shown = [one.ServerCertificate for one in endpoints if one.ServerCertificate]
        if shown and not any(chain.startswith(self._trusted) for chain in shown):
            raise UserError(
                f"The server certificate is wrong: {self._url} shows another than {self._owner.server_certificate}. "
                "Check the address, or get the present certificate from the server's operator."
            )

    async def _lost(self, error: Exception) -> str:
        await self.disconnect()
        return f"the connection to {self._url} is lost ({_words(error)})"

    async def _connected(self) -> Client:
        if self._client:
            return self._client
        owner, identity = self._owner, self._identity
        client = Client(self._url, owner.values["timeout"], watchdog_intervall=owner.values["timeout"])
        client.name = client.description = "h2-cosim"
        if owner.security.user:
            client.set_user(owner.security.user)
            client.set_password(self._password)
        if identity:
            client.application_uri = identity.uri
            await client.set_security(
                getattr(security_policies, f"SecurityPolicy{owner.policy}"),
                CertProperties(identity.certificate, "der"),
                CertProperties(identity.private_key, "der"),
                server_certificate=CertProperties(self._trusted, "der"),
            )
        await client.connect()
        self._client = client
        namespaces = await client.get_namespace_array()  # a restarted server may number them anew
        self._ids = {name: _node_id(port.node, namespaces) for name, port in owner.ports.items()}
        self.connections += 1
        return client

    async def _problem(self, name: str, node: Node) -> str:
        attributes = [ua.AttributeIds.UserAccessLevel, ua.AttributeIds.ValueRank]
        access, rank = await node.read_attributes(attributes)
        if access.StatusCode and not access.StatusCode.is_good():
            return f"is no variable on this server ({access.StatusCode.name}): check its id"
        assert access.Value and rank.Value
        kind = self._types[name] = await data_type_to_variant_type(
            Node(node.session, await node.read_data_type())
        )
        if kind not in (*_WHOLE, *_LARGEST, Type.Boolean) or rank.Value.Value >= 0:
            return f"is not a single number or Boolean, but of the type {kind.name} or an array"
        variable, is_read = self._owner.variables[name], name in self._reads
        if (
            not access.Value.Value
            & (ua.AccessLevel.CurrentRead if is_read else ua.AccessLevel.CurrentWrite).mask
        ):
            return f"cannot be {'read' if is_read else 'written'} by this user"
        port = self._owner.ports[name]
        if self._owner.check_units and port.check_unit and (unit := await _unit_of(node)) is not None:
            try:
                self.scales[name] = scale_from(unit, port.unit)
            except ParameterError as error:
                return str(error)
        if not is_read and _variant(variable.default / self.scales[name], kind) is None:
            return f"is a {kind.name}, which cannot hold the safe value {variable.default:g}"
        return ""

    def _is_stale(self, name: str, stamp: Any) -> bool:
        """By our own clock, so that the device's need not agree with it."""
        max_age, now = self._reads[name].max_age, time.monotonic()
        if name not in self._stamps or self._stamps[name][0] != stamp:
            self._stamps[name] = (stamp, now)
        return max_age is not None and now - self._stamps[name][1] > milliseconds(max_age, "max_age") / 1000


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """Read 'ns=2;s=Name' or 'nsu=urn:vendor;s=Name'."""
    try:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in namespaces:
                raise ua.UaError(f"it has no namespace {uri!r}, only {', '.join(namespaces)}")
            text = f"ns={namespaces.index(uri)};{rest}"
        return ua.NodeId.from_string(text)
    except (ua.UaStringParsingError, AttributeError):
        raise ParameterError(
            f"{text!r} is not a node id. Write it like 'ns=2;s=Power' or 'ns=2;i=7'."
        ) from None


def _variant(value: float, kind: ua.VariantType) -> ua.Variant | None:
    """The value in the node's type, if it fits."""
    if not math.isfinite(value):
        return None
    if kind is Type.Boolean:
        return ua.Variant(value != 0, kind)
    if kind in _LARGEST:
        return ua.Variant(float(value), kind) if abs(value) <= _LARGEST[kind] else None
    whole, limits = math.floor(value + 0.5), np.iinfo(_WHOLE[kind])
    return ua.Variant(whole, kind) if limits.min <= whole <= limits.max else None


async def _unit_of(node: Node) -> str | None:
    """The unit that the server states, if it states any."""
    try:
        stated = await (await node.get_child("0:EngineeringUnits")).read_value()
    except ua.UaStatusCodeError:
        return None
    if not isinstance(stated, ua.EUInformation):
        return stated if stated and isinstance(stated, str) else None
    if (stated.NamespaceUri or UNECE).rstrip("/") == UNECE and stated.UnitId in UNITS_BY_ID:
        return refined(UNITS_BY_ID[stated.UnitId], stated.DisplayName.Text or "")
    return stated.DisplayName.Text or (f"unit id #{stated.UnitId}" if stated.UnitId > 0 else None)


def _words(error: Exception) -> str:
    return str(error).rstrip(".") or type(error).__name__
