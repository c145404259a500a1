import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from asyncua import sync, ua

from cosim import CosimWarning, Flow, Input, Model, RunError, Scenario, UserError, load_results
from cosim.opcua import OpcUaClient, Read, Write
from cosim.opcua.unit_codes import UNECE
from scenarios import ingrid
from tests.support.opcua import PATIENCE, until
from tests.support.toys import Probe

Type = ua.VariantType
SETPOINT = Write("ns=2;s=Set", "kW", safe=5, low=0, high="1 MW")


class Device:
    """Someone else's server."""

    def __init__(self, loop):
        self.server = server = sync.Server(tloop=loop)
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.disable_clock()
        server.register_namespace("urn:vendor")
        kinds = {
            "Set": Type.Float,
            "Gear": Type.Int16,
            "On": Type.Boolean,
            "Heat": Type.Double,
            "Tag": Type.String,
        }
        starts = {"On": False, "Gear": 0, "Tag": ""}
        self.nodes = {
            name: server.nodes.objects.add_variable(ua.NodeId(name, 2), name, starts.get(name, 0.0), kind)
            for name, kind in kinds.items()
        }
        for name in ("Set", "Gear", "On"):
            self.nodes[name].set_writable()
        unit = ua.EUInformation(DisplayName=ua.LocalizedText("kW"))
        self.nodes["Set"].add_property(ua.NodeId("Set.Unit", 2), ua.QualifiedName("EngineeringUnits"), unit)
        self.nodes["Flow"] = flow = server.nodes.objects.add_variable(ua.NodeId("Flow", 2), "Flow", 0.0)
        flow.set_writable()
        self.flow_unit = flow.add_property(
            ua.NodeId("Flow.Unit", 2), ua.QualifiedName("EngineeringUnits"), unit
        )
        server.start()
        self.url = f"opc.tcp://127.0.0.1:{server.aio_obj.bserver.port}"

    def __getitem__(self, name):
        return self.nodes[name].read_value()

    def heat(self, value, status=ua.StatusCodes.Good):
        self.server.write_attribute_value(
            self.nodes["Heat"].nodeid, ua.DataValue(value, ua.StatusCode(status))
        )

    def flow(self, value, code, text):
        self.nodes["Flow"].write_value(value)
        number = int.from_bytes(code.encode()) or -1
        self.flow_unit.write_value(ua.EUInformation(UNECE, number, ua.LocalizedText(text)))

    def hang_up(self, for_good=False):
        services = self.server.aio_obj.iserver
        services.max_connections = 0 if for_good else 100
        for transport in list(services.asyncio_transports):
            self.server.tloop.loop.call_soon_threadsafe(transport.close)
        until(lambda: not services.asyncio_transports)


@pytest.fixture(scope="module")
def shared_device():
    with sync.ThreadLoop(PATIENCE) as loop:
        device = Device(loop)
        yield device
        device.server.stop()


@pytest.fixture
def device(shared_device):
    shared_device.hang_up()
    shared_device.heat(20.0)
    shared_device.nodes["Set"].write_value(77.0, Type.Float)
    return shared_device


def plant_with(device, events=None, ports=None, steps=5, **options):
    """400 kW more at each step, with something happening to the device before some of them."""

    class Ramp(Model):
        power: float = Flow("W", "Power asked for")

        def step(self, t, dt):
            self.power = 400e3 * t
            (events or {}).get(t, lambda: None)()

    every = {
        "setpoint": SETPOINT,
        "power": Read("nsu=urn:vendor;s=Set", "kW"),
        "heat": Read("ns=2;s=Heat", "degC"),
    }
    plant = Scenario(duration=steps, step="1s")
    # A request sent just as the device hangs up gets no answer, and waits out the whole timeout.
    options = {"speed": None, "timeout": 15, "patience": 3600, **options}
    client = plant.add("device", OpcUaClient(device.url, every | (ports or {}), **options))
    plant.connect(plant.add("ramp", Ramp()).power, client.setpoint)
    plant.connect(client.power, plant.add("back", Echo()).value)
    return plant


class Echo(Model):
    value: float = Input("W", "Power measured")
    power: float = Flow("W", "The same")

    def step(self, t, dt):
        self.power = self.value


@pytest.mark.filterwarnings("ignore:ramp runs in Python")
def test_units_types_limits_and_safe_values(device, engine):
    ports = {"gear": Write("ns=2;s=Gear", "", safe=0), "on": Write("ns=2;s=On", "", safe=False)}
    ports |= {"gear_seen": Read("ns=2;s=Gear", "", level=True), "on_seen": Read("ns=2;s=On", "")}
    plant = plant_with(device, ports=ports)
    plant.connect(2.6, "device.gear")
    plant.connect(1, "device.on")
    frame = plant.run(engine).frame
    assert list(frame["back.power"]) == [0, 400e3, 800e3, 1e6, 1e6]
    assert list(frame.iloc[-1][["device.gear_seen", "device.on_seen", "device.heat"]]) == [3, 1, 20]
    assert (device["Set"], device["Gear"], device["On"]) == (5, 0, False)


@pytest.mark.parametrize(
    ("code", "text"), [("Q40", "Normalized cubic metre per hour"), ("", "Nm³/h"), ("MQH", "Nm³/h")]
)
@pytest.mark.parametrize("declared", ["kg/h", "Nm3/h"])
def test_normal_cubic_metres_are_read_as_hydrogen(device, code, text, declared):
    device.flow(200.0, code, text)
    plant = plant_with(device, ports={"flow": Read("ns=2;s=Flow", declared)}, steps=1)
    plant.connect("device.flow", plant.add("probe", Probe()).flow)
    results = plant.run()
    assert results.frame["probe.seen_flow"][0] * 3600 == pytest.approx(200 * 0.08988)
    assert "taken as hydrogen" in results.summary["assumptions"][0]


@pytest.mark.parametrize(("declared", "safe"), [("kg/h", 0.8988), ("Nm3/h", "10 Nm3/h")])
def test_normal_cubic_metres_are_written_as_hydrogen(device, declared, safe):
    device.flow(0.0, "Q40", "")
    seen = []
    ports = {"flow": Write("ns=2;s=Flow", declared, safe=safe)}
    plant = plant_with(device, {1: lambda: seen.append(device["Flow"])}, ports, steps=2)
    plant.connect("8.988 kg/h", "device.flow")
    plant.run()
    assert [*seen, device["Flow"]] == pytest.approx([100, 10])


@pytest.mark.parametrize(
    ("code", "text", "declared", "message"),
    [
        ("KVR", "kvar", "MW", "'kvar'.*does not know"),
        ("K5", "kvar", "kW", "'kvar'.*does not know"),
        ("KVA", "kV·A", "kW", "not in 'kW'"),
        ("Q38", "m³/h", "m3/h", "standard cubic.*does not know"),
        ("Q40", "m³/h", "m3/h", "not in 'm3/h'"),
        ("MQH", "Nm³/h", "m3/h", "not in 'm3/h'"),
        ("BAR", "bar(g)", "bar", "not in 'bar'"),
        ("ZZZ", "", "kW", "unit id.*does not know"),
    ],
)
def test_an_unknown_unit_is_refused_unless_the_port_waives_the_check(device, code, text, declared, message):
    device.flow(3.0, code, text)
    with pytest.raises(UserError, match=message):
        plant_with(device, ports={"flow": Read("ns=2;s=Flow", declared)}).run()
    ports = {"flow": Read("ns=2;s=Flow", declared, check_unit=False)}
    assert plant_with(device, ports=ports, steps=1).run().frame["device.flow"][0] == 3


def test_every_unfit_node_is_named_before_anything_is_written(device):
    ports = {
        "missing": Read("ns=2;s=Nothing", "W"),
        "text": Read("ns=2;s=Tag", ""),
        "watts": Read("ns=2;s=Set", "W"),
        "locked": Write("ns=2;s=Heat", "degC", safe=0),
        "big": Write("ns=2;s=Gear", "", safe=1e6),
    }
    plant = plant_with(device, ports=ports)
    plant.connect(0, "device.locked")
    plant.connect(0, "device.big")
    with pytest.raises(
        UserError, match=r"missing .*Unknown.*text .*String.*watts .*'kW'.*locked .*written.*big .*Int16"
    ):
        plant.run()
    for node, message in (("Power", "not a node id"), ("nsu=urn:other;s=Set", "no namespace")):
        with pytest.raises(UserError, match=message):
            plant_with(device, ports={"odd": Read(node, "")}).run()
    device.heat(None, ua.StatusCodes.BadSensorFailure)
    with pytest.raises(UserError, match="BadSensorFailure"):
        plant_with(device).run()
    assert device["Set"] == 77


@pytest.mark.parametrize(
    ("value", "status"),
    [
        (None, ua.StatusCodes.BadSensorFailure),
        (9.0, ua.StatusCodes.Uncertain),
        (float("nan"), ua.StatusCodes.Good),
    ],
)
def test_a_bad_value_is_bridged_and_counted(device, value, status):
    events = {1: lambda: device.heat(value, status), 3: lambda: device.heat(30.0)}
    with pytest.warns(CosimWarning, match="heat .* last good values") as caught:
        results = plant_with(device, events).run()
    assert len(caught) == 1
    assert list(results.frame["device.heat"]) == [20, 20, 20, 30, 30]
    assert results.kpi("device.faulty_time") == 2


def test_a_stale_value_ends_the_run_safely(device):
    ports = {"heat": Read("ns=2;s=Heat", "degC", max_age="10ms")}
    with pytest.raises(RunError, match="heat is stale"):
        plant_with(device, {0: lambda: time.sleep(0.02)}, ports, patience=0).run()
    assert device["Set"] == 5


def test_a_lost_connection_is_made_again(device):
    with pytest.warns(CosimWarning, match="is lost"):
        results = plant_with(device, {2: device.hang_up}).run()
    assert list(results.frame["device.healthy"]) == [1, 1, 0, 1, 1]
    assert results.kpi("device.reconnections") == 1
    assert device["Set"] == 5


def test_a_frozen_device_times_out_and_is_left_safe(device):
    thawed = threading.Event()
    events = {1: lambda: device.server.tloop.loop.call_soon_threadsafe(thawed.wait, PATIENCE), 2: thawed.set}
    plant = plant_with(device, events, steps=3, timeout=4)
    with pytest.warns(CosimWarning, match="is lost"):
        results = plant.run()
    assert results.frame["device.healthy"][1] == 0
    assert device["Set"] == 5


def test_the_ingrid_ems_drives_a_device(device):
    device.heat(10.0)
    ports = {"power_setpoint": SETPOINT, "power": Read("ns=2;s=Set", "kW")}
    ports["hydrogen_flow"] = Read("ns=2;s=Heat", "kg/h")
    plant = ingrid.build(electrolyser=OpcUaClient(device.url, ports, speed=None, timeout=PATIENCE))
    plant.duration = "6min"
    results = plant.run()
    asked = results.frame["ems.electrolyser_setpoint"]
    assert asked.min() > 0
    assert list(results.frame["electrolyser.power"]) == pytest.approx(list(asked.clip(upper=1e6) / 1000))
    assert results.kpi("hydrogen_produced") == pytest.approx(1.0)
    assert results.summary["balances"]["electricity"]["closed"]


def test_a_device_that_stays_away_ends_the_run_with_a_warning(device):
    plant = plant_with(device, {2: lambda: device.hang_up(for_good=True)}, patience=0)
    with (
        pytest.warns(CosimWarning, match="NOT all written"),
        pytest.raises(RunError, match="is lost") as failure,
    ):
        plant.run()
    assert len(failure.value.results.frame) == 2
    assert "NOT all written" in failure.value.results.summary["warnings"][0]
    with pytest.raises(UserError, match="Cannot use"):
        plant.run()


def test_a_step_lasts_its_time_unless_the_run_is_cancelled(device):
    cancel = threading.Event()
    watcher = threading.Thread(target=lambda: until(lambda: device["Set"] == 0) and cancel.set())
    watcher.start()
    results = plant_with(device, speed=0.001).run(cancel=cancel)
    watcher.join()
    assert (results.summary["run"]["status"], results.summary["run"]["steps"]) == ("cancelled", 0)
    assert device["Set"] == 5


DRIVER = """
import cosim
from cosim.opcua import OpcUaClient, Write

def build(url: str):
    plant = cosim.Scenario(duration="1h", step="100ms")
    device = plant.add("device", OpcUaClient(url, {"power": Write("ns=2;s=Set", "kW", safe=5)}, timeout=60))
    plant.connect("900 kW", device.power)
    return plant
"""


def test_a_closed_terminal_leaves_the_device_safe(device, tmp_path):
    (tmp_path / "driver.py").write_text(DRIVER)
    window, terminal = pytest.importorskip("pty").openpty()
    command = ["-m", "cosim", "run", tmp_path / "driver.py", "--set", f"url={device.url}", "--out", tmp_path]
    with subprocess.Popen([sys.executable, *command], stdout=terminal, stderr=terminal) as run:
        os.close(terminal)
        try:
            until(lambda: device["Set"] == 900)
        finally:
            os.close(window)
            run.send_signal(signal.SIGHUP)
    assert (run.returncode, device["Set"]) == (130, 5)
    assert load_results(tmp_path).summary["run"]["status"] == "interrupted"


def test_no_number_of_ctrl_cs_skips_the_safe_values(device, monkeypatch):
    def write(self, values, whole=OpcUaClient._write):
        for _ in range(2 * (values == {"setpoint": 5})):
            signal.raise_signal(signal.SIGINT)
        return whole(self, values)

    monkeypatch.setattr(OpcUaClient, "_write", write)
    plant_with(device).run()
    assert device["Set"] == 5


@pytest.mark.parametrize(
    ("url", "ports", "message"),
    [
        ("opc.tcp://me:s3cret@127.0.0.1:1", {"p": SETPOINT}, "holds a login"),
        ("http://127.0.0.1:1", {"p": SETPOINT}, "not an OPC UA address"),
        ("opc.tcp://127.0.0.1:1", {"p": "ns=2;s=P"}, "give a Read"),
        ("opc.tcp://127.0.0.1:1", {"p": Read("i=1", "kWatz")}, "not a unit"),
        ("opc.tcp://127.0.0.1:1", {"p": Write("i=1", "W", safe=-1, low=0)}, "out of range"),
        ("opc.tcp://127.0.0.1:1", {"healthy": SETPOINT}, "uses the name"),
    ],
)
def test_bad_declarations(url, ports, message):
    with pytest.raises(UserError, match=message) as error:
        OpcUaClient(url, ports)
    assert "s3cret" not in str(error.value)
