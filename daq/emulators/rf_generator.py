"""Emulated R&S SMB100A and Rigol DSG signal generators."""

import math
from collections.abc import Mapping

from daq.clock import Clock
from daq.emulators.function_generator import GeneratorFacts
from daq.emulators.scpi import Call, Handler, ScpiEmulator
from daq.emulators.source import Output, SourceEmulator
from daq.profile import Profile


class RfGeneratorEmulator(SourceEmulator, ScpiEmulator):
    def __init__(self, profile: Profile, clock: Clock, seed: int = 0) -> None:
        self._facts = profile.facts_as(GeneratorFacts)
        self.identity = self._facts.identity
        super().__init__(profile, clock, seed)

    @property
    def outputs(self) -> Mapping[int, Output]:
        level_v = math.sqrt(50e-3 * 10 ** (self._level_dbm / 10))
        return {1: Output(self._is_on, self._frequency_hz, level_v)}

    def preset(self) -> None:
        self._is_on, self._frequency_hz, self._level_dbm = False, 1e9, -30.0

    def commands(self) -> Mapping[str, Handler]:
        is_rigol = "DSG" in self.identity
        level = "[SOURce#]:LEVel" if is_rigol else "[SOURce#]:POWer[:LEVel][:IMMediate][:AMPLitude]"
        handlers: dict[str, Handler] = {
            "[SOURce#]:FREQuency[:CW]": self._tune,
            "[SOURce#]:FREQuency[:CW]?": lambda _: (
                f"{self._frequency_hz / 1e6:.8f}MHz" if is_rigol else f"{self._frequency_hz:.12g}"
            ),
            level: self._set_level,
            level + "?": lambda _: f"{self._level_dbm:g}",
            "OUTPut#[:STATe]": self._switch,
            "OUTPut#[:STATe]?": lambda _: int(self._is_on),
        }
        # Only the plain carrier is emulated, so each mode takes the one value that gives it.
        modes = {"[SOURce#]:AM:STATe": ("0", "OFF"), "[SOURce#]:PULM:STATe": ("0", "OFF")}
        if not is_rigol:
            modes |= {f"[SOURce#]:{each}:MODE": ("CW", "FIXed") for each in ("FREQuency", "POWer")}
            modes["UNIT:POWer"] = ("DBM", "DBM")
        for header, words in modes.items():
            handlers |= _fixed_mode(header, words)
        return handlers

    def _tune(self, call: Call) -> None:
        self._frequency_hz = call.number(100e3, self._facts.max_frequency_hz)

    def _set_level(self, call: Call) -> None:
        self._level_dbm = call.number(-120, 30)

    def _switch(self, call: Call) -> None:
        self._is_on = self.switched(self._is_on, call.is_on())


def _fixed_mode(header: str, words: tuple[str, ...]) -> dict[str, Handler]:
    return {header: lambda call: call.word(*words), header + "?": lambda _: words[0]}
