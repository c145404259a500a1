"""An asyncua server that lets clients do no more than an EMS needs to."""

from __future__ import annotations

import errno
import hmac
from collections.abc import Awaitable, Callable
from importlib import metadata
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.internal_server import InternalServer
from asyncua.server.user_managers import UserManager

from cosim.base.errors import UserError
from cosim.opcua.layout import NAMESPACE
from cosim.opcua.security import Security

MOST_CONNECTIONS = 100
_LARGEST_MESSAGE = 16 * 2**20
_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
WriteHandler = Callable[[list[ua.WriteValue]], Awaitable[list[int]]]


class _Logins(UserManager):
    """Admits the one user, if there is one, and never as an administrator."""

    def __init__(self, security: Security) -> None:
        self._needs_encryption = bool(security.certificate)
        self._login = (security.user, security.password()) if security.user else None

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        # A channel without encryption is always open, for discovery. It must not carry a session.
        if self._needs_encryption and not certificate:
            return None
        matches = [
            hmac.compare_digest((given or "").encode(), wanted.encode())
            for given, wanted in zip((username, password), self._login or (), strict=False)
        ]
        return User(UserRole.User, username) if all(matches) else None


class _Services(InternalServer):
    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """A new connection logs in anew: asyncua would attach it to the old session before checking its login."""

    def register_server(self, server: Any, conf: Any = None) -> None:
        raise ServiceError(ua.StatusCodes.BadServiceUnsupported)


class _Attributes(AttributeService):
    """Hands every client's write to the handler. Only the server's own reach the nodes directly."""

    def __init__(self, space: AddressSpace, handler: WriteHandler) -> None:
        super().__init__(space)
        self._handler = handler

    async def write(self, params: ua.WriteParameters, user: User | None = None) -> list[ua.StatusCode]:
        if user is not None and user.role is UserRole.Admin:
            return await super().write(params, user)
        return [ua.StatusCode(code) for code in await self._handler(params.NodesToWrite or [])]


async def make_server(title: str, security: Security, on_write: WriteHandler) -> Server:
    identity = security.identity()
    services = _Services(_Logins(security))
    services.attribute_service = _Attributes(services.aspace, on_write)
    services.max_connections = MOST_CONNECTIONS
    server = Server(services)
    server.name, server.product_uri, server.manufacturer_name = title, "urn:h2-cosim", "h2-cosim"
    server.application_type = ua.ApplicationType.Server
    server.limits.max_message_size = _LARGEST_MESSAGE
    server.limits.max_chunk_count = _LARGEST_MESSAGE // 8192
    server.allow_remote_admin(False)
    await server.init()
    await server.get_node(ua.ObjectIds.Server_ServerStatus_BuildInfo_SoftwareVersion).write_value(
        metadata.version("h2-cosim")
    )
    await server.set_application_uri(identity.uri if identity else "urn:h2-cosim:server")
    await server.register_namespace(NAMESPACE)
    server.set_security_policy(_ENCRYPTED if identity else [ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.UserNameIdentityToken if security.user else ua.AnonymousIdentityToken])
    if identity:
        await server.load_certificate(identity.certificate, "der")
        await server.load_private_key(identity.private_key, format="der")
    return server


async def listen(server: Server, host: str, port: int) -> str:
    """Start the server, and return its URL."""
    host = "127.0.0.1" if host == "localhost" else host
    base = f"opc.tcp://[{host}]" if ":" in host else f"opc.tcp://{host}"
    server.socket_address = (host, port)
    try:
        server.set_endpoint(f"{base}:{port}")
        await server.start()
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise UserError(
                f"Port {port} on {host} is in use. Stop the program that holds it, or choose another with --port."
            ) from None
        raise UserError(f"Cannot listen on {host}, port {port}: {error}. Check --host and --port.") from None
    assert server.bserver
    return f"{base}:{server.bserver.port}"
