"""An asyncua server that lets clients do no more than an EMS needs to."""

from __future__ import annotations

import asyncio
import errno
import hmac
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from importlib import metadata
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.uacrypto import der_from_x509
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.user_managers import UserManager

from cosim.base.errors import UserError
from cosim.opcua.layout import NAMESPACE
from cosim.opcua.security import Security, is_valid_now

MOST_CONNECTIONS = 100
SECONDS_BETWEEN_LOGINS = 1.0
_SECONDS_WARY = 60.0
_LARGEST_MESSAGE = 16 * 2**20
_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
WriteHandler = Callable[[list[ua.WriteValue]], Awaitable[list[int]]]


class _Logins(UserManager):
    """Admits the one user, if there is one, and never as an administrator."""

    def __init__(self, security: Security, trusted: Sequence[Any] = ()) -> None:
        self._trusted = {der_from_x509(certificate): certificate for certificate in trusted}
        self._last_failure, self._queue = -math.inf, asyncio.Lock()
        self._needs_encryption = bool(security.certificate)
        self._login = (security.user, security.password()) if security.user else None

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        # A channel without encryption is always open, for discovery. It must not carry a session.
        if self._needs_encryption and not certificate:
            return None
        # It is the channel's certificate, so the client has shown that it holds the key.
        if self._trusted and not (certificate in self._trusted and is_valid_now(self._trusted[certificate])):
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
        matches = [
            hmac.compare_digest((given or "").encode(), wanted.encode())
            for given, wanted in zip((username, password), self._login or (), strict=False)
        ]
        if all(matches):
            return User(UserRole.User, username)
        self._last_failure = time.monotonic()
        return None

    async def wait_for_turn(self) -> None:
        """After a failed login, new sessions queue up. No user is barred, and open sessions go on."""
        if time.monotonic() - self._last_failure < _SECONDS_WARY:
            async with self._queue:
                await asyncio.sleep(SECONDS_BETWEEN_LOGINS)


class _Session(InternalSession):
    """Has one try at logging in. The wait comes before it, since asyncua cannot wait during a login."""

    _was_refused = False

    async def create_session(self, *arguments: Any, **options: Any) -> ua.CreateSessionResult:
        assert isinstance(self.iserver.user_manager, _Logins)
        await self.iserver.user_manager.wait_for_turn()
        return await super().create_session(*arguments, **options)

    def activate_session(self, *arguments: Any, **options: Any) -> ua.ActivateSessionResult:
        if self._was_refused:
            raise ServiceError(ua.StatusCodes.BadUserAccessDenied)
        self._was_refused = True
        result = super().activate_session(*arguments, **options)
        self._was_refused = False
        return result


class _Services(InternalServer):
    def create_session(self, name: str, user: User | None = None, external: bool = False) -> InternalSession:
        user = user or User(UserRole.Anonymous)
        return _Session(self, self.aspace, self.subscription_service, name, user, external)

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


async def make_server(
    title: str, security: Security, trusted: Sequence[Any], on_write: WriteHandler
) -> Server:
    identity = security.identity()
    services = _Services(_Logins(security, trusted))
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
