import asyncio
from contextlib import suppress

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.crypto.uacrypto import CertProperties

from cosim import Scenario, UserError
from cosim.cli import main
from cosim.opcua import OpcUaClient, Read, Security, Write, serve, serving
from cosim.opcua.security import PASSWORD_VARIABLE, check_exposure, is_loopback
from cosim.opcua.server import _Logins
from tests.support.opcua import connected, make_certificate, served, small_plant

PASSWORD = "cørrect horse"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    return {name: make_certificate(folder, name) for name in ("server", "client")}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "plant.example", "127.0.0.1.example"])
def test_other_addresses_are_refused_before_anything_listens(host, keys, tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "Background", lambda: pytest.fail("it went on to start a server"))
    for security in (None, Security(*keys["server"]), Security(user="ems")):
        with pytest.raises(UserError, match="needs encryption and a login"):
            serve(small_plant(), tmp_path, host=host, security=security)
    check_exposure(host, Security(*keys["server"], "ems"))


def test_what_counts_as_loopback():
    assert all(map(is_loopback, ["127.0.0.1", "127.3.2.1", "::1", "localhost"]))


def test_only_the_right_login_on_an_encrypted_channel_is_admitted(
    keys, tmp_path, monkeypatch, caplog, capsys
):
    caplog.set_level("INFO")
    monkeypatch.setattr("cosim.opcua.server.SECONDS_BETWEEN_LOGINS", 0)
    (tmp_path / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    security = Security(*keys["server"], "ems", tmp_path / "password")

    def drive(user, password, trusted="server", policy="Basic256Sha256"):
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
        ports = {"inflow": Write("ns=2;s=Setpoints.inflow", "kg/s", safe=0)}
        ports["seen"] = Read("ns=2;s=Setpoints.inflow", "kg/s")
        options = {"security": Security(*keys["client"], user), "server_certificate": keys[trusted][0]}
        plant = Scenario(duration="1min")
        device = OpcUaClient(server.url, ports, speed=None, timeout=60, policy=policy, **options)
        plant.connect(2.5, plant.add("device", device).inflow)
        return plant.run(out=tmp_path / "client").frame["device.seen"][0]

    with served(small_plant(), tmp_path / "server", lockstep=True, security=security) as server:
        assert drive("ems", PASSWORD) == drive("ems", PASSWORD, policy="Aes256Sha256RsaPss") == 2.5
        for user, password in (("ems", "wrong"), ("admin", PASSWORD), ("admin", "admin"), (None, "")):
            with pytest.raises(UserError, match="Check the user and the password"):
                drive(user, password)
        with pytest.raises(UserError, match=r"server certificate is wrong.*client\.pem"):
            drive("ems", PASSWORD, trusted="client")
        with pytest.raises(ua.UaError), connected(server.url):
            pass
    written = [path.read_text("utf-8") for path in tmp_path.glob("*/*")]
    assert len(written) == 6
    assert not any(
        "rrect horse" in text for text in (*written, caplog.text, *server.lines, *capsys.readouterr())
    )


def test_only_trusted_clients_are_admitted(keys, tmp_path):
    (trusted := tmp_path / "trusted").mkdir()
    known = make_certificate(trusted, "known")

    def read(own):
        options = {"security": Security(*own), "server_certificate": keys["server"][0], "timeout": 60}
        plant, ports = Scenario(duration="1min"), {"share": Read("ns=2;s=Setpoints.share", "")}
        plant.add("device", OpcUaClient(server.url, ports, speed=None, **options))
        return plant.run().frame["device.share"][0]

    security = Security(*keys["server"])
    with served(
        small_plant(), tmp_path / "out", lockstep=True, security=security, trusted_clients=trusted
    ) as server:
        assert read(known) == 0.5
        with pytest.raises(UserError, match="that the server trusts your certificate"):
            read(keys["client"])
    for options, message in (
        ({"security": security, "trusted_clients": []}, "is empty"),
        ({"security": security, "trusted_clients": [known[1]]}, "not a certificate"),
        ({"trusted_clients": [known[0]]}, "need encryption"),
    ):
        with pytest.raises(UserError, match=message):
            serve(small_plant(), tmp_path / "out", port=0, **options)


def test_a_failed_login_spends_its_session_and_slows_the_next(keys, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    pause, pauses = 0.0123, []

    async def sleep(seconds, *more, whole=asyncio.sleep):
        pauses.extend([seconds] * (seconds == pause))
        return await whole(seconds, *more)

    async def log_in(*passwords):
        client, admitted = Client(server.url, 60), []
        client.application_uri = "urn:test:client"
        certificate, key = (path.read_bytes() for path in keys["client"])
        await client.set_security(
            SecurityPolicyBasic256Sha256,
            CertProperties(certificate, "pem"),
            CertProperties(key, "pem"),
            server_certificate=keys["server"][0],
        )
        await client.connect_sessionless()
        await client.create_session()
        for password in passwords:
            with suppress(ua.uaerrors.BadUserAccessDenied):
                await client.activate_session("ems", password)
                admitted.append(password)
        await client.disconnect()
        return admitted, len(pauses)

    monkeypatch.setattr("cosim.opcua.server.SECONDS_BETWEEN_LOGINS", pause)
    monkeypatch.setattr(asyncio, "sleep", sleep)
    with served(small_plant(), tmp_path, lockstep=True, security=Security(*keys["server"], "ems")) as server:
        assert asyncio.run(log_in(PASSWORD)) == ([PASSWORD], 0)
        assert asyncio.run(log_in("wrong", PASSWORD)) == ([], 0)
        assert asyncio.run(log_in(PASSWORD)) == ([PASSWORD], 1)


def test_a_login_without_encryption_is_refused_and_none_is_an_administrator(keys, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    logins = _Logins(Security(*keys["server"], "admin"))
    assert logins.get_user(None, "admin", PASSWORD, None) is None
    assert logins.get_user(None, "admin", PASSWORD, b"the client's certificate").role.name == "User"


def test_the_command_line_takes_no_password(capsys):
    for flag in ("--password", "--password-file"):
        assert main(["serve", "ingrid", "--port", "0", flag, "s3cret"]) == 2
        assert "s3cret" not in capsys.readouterr().err


def test_unfit_certificates_and_logins(keys, tmp_path, monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    certificate, key = keys["server"]
    for files, message in (
        ((certificate, keys["client"][1]), "is not the key of"),
        ((key, key), "is not a certificate"),
        ((certificate, certificate), "is not a private key"),
        ((tmp_path / "none", key), "Cannot read"),
        (make_certificate(tmp_path, "old", days=-1), "Renew it"),
        (make_certificate(tmp_path, "bare", uri=False), "names no application"),
        ((certificate, key, "ems"), "has no password"),
        ((None, None, "ems"), "login needs encryption"),
    ):
        with pytest.raises(UserError, match=message):
            serve(small_plant(), tmp_path / "out", port=0, security=Security(*files))
