"""What drivers raise. Each message names the instrument, the cause and the remedy."""


class InstrumentError(Exception):
    """An instrument fault that trying again will not mend, such as a stall or a wrong model."""


class LinkError(InstrumentError):
    """The port is missing, silent or gone. Reconnecting may mend it."""


class ReplyError(LinkError):
    """A reply was cut, garbled or out of step, so it must not become a reading."""


class SetupError(Exception):
    """The instrument was described or asked wrongly, as with a level above its limit."""
