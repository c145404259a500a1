"""OPC UA: a plant served to an outside EMS, and a client for real devices. asyncua is imported on first use."""

from cosim.opcua.client import OpcUaClient
from cosim.opcua.ports import Read, Write
from cosim.opcua.security import Security
from cosim.opcua.serving import serve

__all__ = ["OpcUaClient", "Read", "Security", "Write", "serve"]
