"""Which kind of channel a survey file's `port` names."""

import re

from daq.errors import SetupError
from daq.transports.channel import Channel, LinkSettings
from daq.transports.prologix import PrologixChannel
from daq.transports.tcp import TcpChannel

_TCP = re.compile(r"tcp://\[?(?P<host>[^\s/\[\]]+?)\]?:(?P<port>\d{1,5})/?", re.IGNORECASE)
_VISA_SOCKET = re.compile(r"TCPIP\d*::(?P<host>[^\s:]+)::(?P<port>\d{1,5})::SOCKET", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(?P<device>.+)::INSTR", re.IGNORECASE)
_PROLOGIX = re.compile(
    r"PRLGX-(?:ASRL\d*::(?P<device>.+)|TCPIP\d*::(?P<host>[^\s:]+)(?:::(?P<port>\d{1,5}))?)"
    r"::(?P<address>[12]?\d|30)::INSTR",
    re.IGNORECASE,
)


def channel_for(port: str, settings: LinkSettings) -> Channel:
    """Return an unopened channel.

    VISA's sockets and serial ports are opened directly: through VISA a closed socket looks like
    a slow one, and a serial port cannot be held exclusively.
    """
    if prologix := _PROLOGIX.fullmatch(port):
        return _through_prologix(prologix, settings)
    address = _TCP.fullmatch(port) or _VISA_SOCKET.fullmatch(port)
    if address and 0 < int(address["port"]) < 65536:
        return TcpChannel(address["host"], int(address["port"]), settings.timeout_s)
    if address or "://" in port or port.upper().startswith("PRLGX") or not port.strip():
        raise SetupError(
            f"{port!r} is not a port. Give a serial port such as COM3 or /dev/ttyUSB0, "
            "tcp://HOST:PORT, a VISA resource such as GPIB0::8::INSTR, or a Prologix adapter and "
            "a GPIB address, as in PRLGX-ASRL::COM3::8::INSTR."
        )
    if visa_serial := _VISA_SERIAL.fullmatch(port):
        device = visa_serial["device"]
        port = f"COM{device}" if device.isdigit() else device
    elif "::" in port:
        from daq.transports.visa import VisaChannel

        return VisaChannel(port, settings.timeout_s)
    from daq.transports.serial_port import SerialChannel

    return SerialChannel(port, settings)


def _through_prologix(match: re.Match[str], settings: LinkSettings) -> Channel:
    if match["device"]:
        adapter = f"ASRL{match['device']}::INSTR"
    else:
        adapter = f"tcp://{match['host']}:{match['port'] or 1234}"
    wire = channel_for(adapter, LinkSettings(baud=115200, timeout_s=settings.timeout_s))
    return PrologixChannel(adapter, wire, int(match["address"]))
