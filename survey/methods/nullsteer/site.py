"""A simulated site: the emulated generator's two channels, heard by a simulated miner."""

from daq.clock import Clock
from daq.emulators.source import SourceEmulator
from survey.errors import InputError
from survey.methods.nullsteer.miner import Miner
from survey.methods.nullsteer.model import surface_of
from survey.methods.nullsteer.pairs import Pair, plan_pairs
from survey.methods.nullsteer.settings import NullsteerSettings
from survey.rig import Step
from survey.site import Site, Truth


class NullsteerSite(Site):
    def __init__(self, settings: NullsteerSettings, clock: Clock) -> None:
        if settings.transmitter.instrument is None:
            raise InputError("The simulated site needs transmitter.instrument. Name a generator.")
        simulation = settings.simulation
        self.truth = Truth([simulation.position_m] if simulation.signals == "miner" else [])
        self.make_emulators(settings, clock)
        self._generator = self.emulator(settings.transmitter.instrument, SourceEmulator)
        self._clock, self._level_v = clock, settings.transmitter.level_v
        pairs = [Pair.of(step.place) for step in plan_pairs(settings.plan)]
        self._miner = Miner(settings, surface_of(pairs, settings))

    def go_to(self, step: Step) -> None:
        self._miner.listen_to(Pair.of(step.place))

    def confirm(self, question: str) -> bool:
        tones = (self._generator.tone(self._clock.now_s(), channel) for channel in (1, 2))
        return self._miner.signals([tone.phasor_v / self._level_v for tone in tones])
