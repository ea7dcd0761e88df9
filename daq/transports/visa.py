"""GPIB, USBTMC, VXI-11 and HiSLIP, through PyVISA."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from daq.transports.channel import ChannelKind


class VisaChannel:
    kind: ChannelKind = "visa"
    _resource: MessageBasedResource

    def __init__(self, resource_name: str, timeout_s: float) -> None:
        self._resource_name = resource_name
        self._timeout_s = timeout_s

    def open(self) -> None:
        with _as_os_error(
            "Check the resource name, the cable, and that VISA has this bus's driver"
        ):
            resource = pyvisa.ResourceManager().open_resource(
                self._resource_name, open_timeout=_milliseconds(self._timeout_s)
            )
        self._resource = cast(MessageBasedResource, resource)

    def close(self) -> None:
        with _as_os_error():
            self._resource.close()

    def write(self, data: bytes) -> None:
        with _as_os_error():
            self._resource.timeout = _milliseconds(self._timeout_s)
            self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        # On a bus nothing comes unasked, and to ask with no query pending is itself an error.
        if timeout_s <= 0:
            return b""
        with _as_os_error():
            self._resource.timeout = _milliseconds(timeout_s)
            try:
                message = self._resource.read_raw()
            except pyvisa.VisaIOError as error:
                if error.error_code == StatusCode.error_timeout:
                    return b""
                raise
        # The bus marks the end of a message, so it is whole even without a terminator.
        return message if message.endswith((b"\r", b"\n")) else message + b"\n"


def _milliseconds(duration_s: float) -> int:
    return max(round(duration_s * 1000), 1)


@contextmanager
def _as_os_error(remedy: str = "Check the cable and the instrument's power") -> Iterator[None]:
    """Each VISA back end raises its own types."""
    try:
        yield
    except Exception as error:
        raise OSError(f"{' '.join(str(error).split()).rstrip('.')}. {remedy}") from error
