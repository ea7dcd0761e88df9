"""How a survey file describes one instrument."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

EMULATED_PORT = "emulated"


class InstrumentSpec(BaseModel):
    """One `[instruments.NAME]` section. Link settings left out come from the model's profile."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: str
    """A shipped profile's name, a plug-in's name, or the path of a `.toml` profile."""
    port: str
    """A serial port, `tcp://HOST:PORT`, a VISA resource, or `emulated`."""
    baud: int | None = Field(None, gt=0)
    framing: str | None = Field(None, pattern=r"^[78][NEO][12]$")
    dtr: bool | None = None
    timeout_s: float | None = Field(None, gt=0, le=600)
    startup_s: float | None = Field(None, ge=0, le=60)
    y_sign: Literal[1, -1] = 1
    """-1 for a receiver that shows a lag as a positive phase. Applied by calibration."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The driver's own settings and limits, which it checks."""
