"""Copper Mountain and FieldFox network analysers."""

from collections.abc import Mapping

from daq.analysers.scpi import ScpiAnalyserFacts
from daq.emulators.analyser import AnalyserEmulator
from daq.emulators.scpi import Call, Handler, ScpiEmulator


class _ScpiAnalyserEmulator(AnalyserEmulator, ScpiEmulator):
    """The data stand as the last sweep left them, so a driver that starts none reads old ones."""

    def preset(self) -> None:
        self._facts = self.profile.facts_as(ScpiAnalyserFacts)
        self.identity = self._facts.example_identity
        self.start_hz, self.stop_hz = self._facts.frequency_range_hz
        self.points, self.bandwidth_hz, self.power_dbm = 201, 10_000.0, 0.0
        self.is_on, self.parameter = True, "S11"
        self._trace = [0j] * self.points

    def commands(self) -> Mapping[str, Handler]:
        band_hz = self._facts.frequency_range_hz
        return {
            "[SENSe#]:FREQuency:STARt": lambda call: self._set_start(call.number(*band_hz)),
            "[SENSe#]:FREQuency:STOP": lambda call: self._set_stop(call.number(*band_hz)),
            "[SENSe#]:FREQuency:STARt?": lambda _: f"{self.start_hz:.11E}",
            "[SENSe#]:FREQuency:STOP?": lambda _: f"{self.stop_hz:.11E}",
            "[SENSe#]:SWEep:POINts": lambda call: self._set(points=int(call.number(2, 10_001))),
            "[SENSe#]:SWEep:POINts?": lambda _: self.points,
            "[SENSe#]:BWIDth": lambda call: self._set(bandwidth_hz=call.number(1, 1e5)),
            "[SENSe#]:BWIDth?": lambda _: self.bandwidth_hz,
            "SOURce#:POWer": lambda call: self._set(power_dbm=call.number(-55, 5)),
            "SOURce#:POWer?": lambda _: self.power_dbm,
            "CALCulate#:PARameter#:DEFine": self._define,
        }

    def _set(self, **values: object) -> None:
        vars(self).update(values)

    def _set_start(self, hz: float) -> None:
        self.start_hz, self.stop_hz = hz, max(hz, self.stop_hz)

    def _set_stop(self, hz: float) -> None:
        self.start_hz, self.stop_hz = min(hz, self.start_hz), hz

    def _define(self, call: Call) -> None:
        self.parameter = call.word("S11", "S21", "S12", "S22")

    def _sweep(self, _: Call) -> None:
        through = self.is_on and self.parameter in ("S21", "S12")
        points = self.swept(self.start_hz, self.stop_hz, self.points, self.bandwidth_hz, through)
        self._trace = [value for _, value in points]

    def _pairs(self, _: Call) -> str:
        return ",".join(f"{value.real:+.11E},{value.imag:+.11E}" for value in self._trace)


class CopperMountainEmulator(_ScpiAnalyserEmulator):
    def preset(self) -> None:
        super().preset()
        self.is_polar = self.on_bus = False

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "CALCulate#:PARameter:COUNt": lambda call: call.number(1, 16),
            "CALCulate#:TRACe#:FORMat": lambda c: self._set(
                is_polar=c.word("POLar", "MLOG") == "POL"
            ),
            "CALCulate#:TRACe#:DATA:FDATa?": self._formatted,
            "TRIGger[:SEQuence]:SOURce": lambda c: self._set(
                on_bus=c.word("BUS", "INTernal") == "BUS"
            ),
            "TRIGger[:SEQuence]:SINGle": lambda call: self._sweep(call) if self.on_bus else None,
            "INITiate#[:IMMediate]": lambda _: None,
            "OUTPut[:STATe]": lambda call: self._set(is_on=call.is_on()),
            "OUTPut[:STATe]?": lambda _: int(self.is_on),
        }

    def _formatted(self, call: Call) -> str:
        return self._pairs(call) if self.is_polar else ",".join(["-200,0"] * len(self._trace))


class FieldFoxEmulator(_ScpiAnalyserEmulator):
    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "INSTrument[:SELect]": lambda call: call.word("NA"),
            "CALCulate#:PARameter#:SELect": lambda _: None,
            "FORMat[:DATA]": lambda call: call.word("ASCii"),
            "INITiate:CONTinuous": lambda call: call.is_on(),
            "INITiate[:IMMediate]": self._sweep,
            "CALCulate#:DATA:SDATa?": self._pairs,
        }
