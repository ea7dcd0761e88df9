"""Builds the crossed-loop receiver that a survey file describes."""

from daq.crossed_loops import SeparateLoops, SwitchedLoops

from daq.roles import LoopReceiver, Receiver, Switch
from survey.errors import InputError
from survey.loops.settings import ReceiverSettings
from survey.rig import Instruments

EXTERNAL_REFERENCE = "external"


def loop_receiver(settings: ReceiverSettings, instruments: Instruments) -> LoopReceiver:
    if not settings.loops:
        raise InputError("The survey file has no [[receiver.loops]]. Describe each loop in one.")
    own = [loop.instrument for loop in settings.loops if loop.instrument]
    is_separate = len(set(own)) == len(settings.loops)
    if (own and not is_separate) or is_separate == bool(settings.instrument):
        raise InputError(
            "[receiver]: either give every loop a lock-in of its own, or name one instrument for "
            "the receiver: a sound card, or a lock-in with a switch."
        )
    if not (settings.switch and settings.instrument) and (settings.switch or settings.reference):
        raise InputError(
            "[receiver]: switch and reference belong to loops read in turn through one "
            "instrument. Give instrument and switch together, or remove them."
        )
    if settings.instrument is None:
        return SeparateLoops("receiver", [instruments.get(name, Receiver) for name in own])
    if settings.switch is None:
        return instruments.get(settings.instrument, LoopReceiver)
    return SwitchedLoops(
        "receiver",
        instruments.get(settings.instrument, Receiver),
        instruments.get(settings.switch, Switch),
        len(settings.loops),
        reference=(
            instruments.get(settings.reference, Receiver)
            if settings.reference and settings.reference != EXTERNAL_REFERENCE
            else "external"
            if settings.reference
            else None
        ),
    )
