"""The raw byte pipe under a link, and the settings that open one."""

from typing import Literal, Protocol

from pydantic import BaseModel, ConfigDict, Field

ChannelKind = Literal["serial", "tcp", "visa"]
"""`visa` is a bus that carries whole messages, such as GPIB, USBTMC or VXI-11."""


class LinkSettings(BaseModel):
    """A profile's `[link]` section."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    baud: int = Field(9600, gt=0)
    framing: str = Field("8N1", pattern=r"^[78][NEO][12]$")
    dtr: bool = True
    timeout_s: float = Field(3.0, gt=0, le=600)
    startup_s: float = Field(0.0, ge=0, le=60)
    command_end: str = Field("\n", pattern=r"^(\r|\n|\r\n)$")
    reply_end: str = Field("\n", pattern=r"^(\r|\n|\r\n)$")
    """What the emulator sends. Drivers accept CR, LF or both."""


class Channel(Protocol):
    """Every fault is raised as an OSError whose text gives the cause and the remedy."""

    kind: ChannelKind

    def open(self) -> None: ...

    def close(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Return as soon as any bytes have come, or none once the whole time is up."""
