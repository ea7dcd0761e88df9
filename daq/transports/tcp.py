"""A raw socket, to an instrument or to a serial-to-Ethernet bridge."""

import socket

from daq.transports.channel import ChannelKind


class TcpChannel:
    kind: ChannelKind = "tcp"
    _socket: socket.socket

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address = host, port
        self._timeout_s = timeout_s

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, self._timeout_s)
        except (OSError, UnicodeError) as error:
            raise OSError(
                f"{error}. Check the address and the cable, and that the instrument is on"
            ) from error
        # Otherwise a query that follows a command waits 40 ms for the delayed acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        self._socket.close()

    def write(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise _dropped(error) from error

    def read(self, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(65536)
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            raise _dropped(error) from error
        if not data:
            raise _dropped("the far end closed the connection")
        return data


def _dropped(cause: object) -> OSError:
    return OSError(f"{cause}. Check the cable and the instrument's power")
