"""Loops on the inputs of a sound card or a recorder, read by the software lock-in."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np
from pydantic import Field, PositiveInt

from daq.audio.baseband import Channel
from daq.audio.carrier import Keying
from daq.audio.inputs import InputWatch
from daq.audio.listening import Listener, look_times_s
from daq.audio.lockin import Detection, Hints
from daq.audio.request import (
    DEFAULT_SEARCH_HZ,
    LONGEST_RECORD_S,
    Listening,
    ListeningRequest,
    Tuned,
    usual_recording_s,
)
from daq.audio.sources import AudioSource, EmulatedCard, Pieces, SoundCard, WavFile
from daq.audio.wav import SampleFormat, Sound
from daq.driver import Driver, DriverContext
from daq.errors import LinkError, SetupError
from daq.roles import Measurement, PhaseLink, ReceiverSetup, Setting
from daq.validation import Options

_LOWEST_HZ = 20.0
_PIECE_S = 1.0  # Short, to bound memory and to let a listen be shown and ended as it goes.
_LOOK_GROWTH, _FIXED_LOOK_GROWTH, _FIRST_FIXED_LOOK_S = 1.5, 4.0, 10.0
_CLEAR_KEYING = 12.0  # The signal-to-noise ratio at which a beacon's keying is remembered.


class SoundOptions(Options):
    channels: list[PositiveInt] = Field([1, 2, 3], min_length=1, max_length=3)
    """The input of each loop, counted from 1."""
    reference_channels: list[PositiveInt] = Field([], max_length=3)
    """The inputs of loops far from the beacon, whose noise is cancelled from the others."""
    rate_hz: int = Field(48_000, ge=4000, le=192_000)
    full_scale_v: float = Field(1.0, gt=0)
    """The peak voltage that fills the input."""
    search_hz: float = Field(DEFAULT_SEARCH_HZ, gt=0, le=200)
    """How far from its nominal frequency the beacon may be."""
    drift_hz_s: float = Field(0.1, ge=0, le=2)
    record_s: float | None = Field(None, ge=1, le=LONGEST_RECORD_S)


class SoundReceiver(Driver[SoundOptions]):
    options_type = SoundOptions
    phase_link: PhaseLink = "station"

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        port, options = context.spec.port, self.options
        self._inputs = [*options.channels, *options.reference_channels]
        if len(set(self._inputs)) < len(self._inputs):
            raise SetupError("options: two loops have the same channel. Give each its own.")
        card = options.rate_hz, max(self._inputs), self.clock
        self._source: AudioSource = SoundCard(port, *card)
        if port.startswith("tcp://"):
            self._source = EmulatedCard(self.link, *card)
        elif port.lower().endswith(".wav") or (context.folder / port).is_dir():
            self._source = WavFile(context.folder / port)
        self._setup: ReceiverSetup | None = None
        self._last_digest = ""
        self._learnt: dict[float, Keying] = {}

    def connect(self) -> None:
        self.identity = self._source.open()

    def configure(self, setup: ReceiverSetup) -> None:
        if not isinstance(self._source, WavFile):
            self._check_band(setup.frequency_hz, self.options.rate_hz)
        self._setup, self._last_digest = setup, ""
        self.read_back = {"search_hz": self.options.search_hz}
        self.read_back["full_scale_v"] = self.options.full_scale_v

    def measure_loops(self) -> Sequence[Measurement]:
        heard = self.listen(ListeningRequest([self._configured().frequency_hz]))
        measurements = heard.tuned[0].measurements
        before, self._last_digest = self._last_digest, heard.digest
        if heard.is_from_file and before == heard.digest:
            return [replace(m, flags=(*m.flags, "same-recording")) for m in measurements]
        return measurements

    def sample_loops(self) -> Sequence[Measurement]:
        request = ListeningRequest([self._configured().frequency_hz], is_quick=True)
        return self.listen(request).tuned[0].measurements

    def listen(self, request: ListeningRequest) -> Listening:
        shortest_s, longest_s = self._durations_s(request)
        is_from_file, digest = isinstance(self._source, WavFile), hashlib.sha256()
        # All of a file is read, so that its digest is the same however much of it is needed.
        whole_s = LONGEST_RECORD_S if is_from_file and not request.is_quick else longest_s

        def noted(pieces: Pieces) -> Iterator[Sound]:
            for sound in pieces:
                digest.update(np.ascontiguousarray(sound.samples.T, "<f8").data)
                if request.keep:
                    request.keep(sound)
                yield sound

        with closing(self._source.record(whole_s, _PIECE_S)) as pieces:
            sounds = noted(pieces)
            listening = self._integrate(sounds, request, shortest_s, longest_s, pieces)
            for _ in sounds:
                pass
        return replace(listening, digest=digest.hexdigest(), is_from_file=is_from_file)

    def _integrate(
        self,
        sounds: Iterator[Sound],
        request: ListeningRequest,
        shortest_s: float,
        longest_s: float,
        recording: Pieces,
    ) -> Listening:
        first = next(sounds)
        listener, rate_hz = self._listener(request, first.format), first.format.rate_hz
        watch, clock = InputWatch(len(self._inputs), rate_hz), listener.downconverter
        longest_s = min(longest_s, listener.longest_s(len(self._inputs)))
        due_s = look_times_s(_FIRST_FIXED_LOOK_S, longest_s, _FIXED_LOOK_GROWTH)
        if request.longest_s:
            due_s = look_times_s(shortest_s, longest_s, _LOOK_GROWTH)
        early_looks, is_enough = len(due_s), False
        heard: dict[float, Detection] = {}
        try:
            for sound in chain([first], sounds):
                samples = sound.samples[np.array(self._inputs) - 1]
                samples = samples[:, : round((longest_s - clock.duration_s) * rate_hz)]
                watch.add(samples)
                listener.add(samples * self.options.full_scale_v)
                if clock.duration_s >= longest_s - 1 / rate_hz:
                    break
                if clock.duration_s >= shortest_s - 0.01 and request.is_cut_short():
                    break
                if due_s and clock.duration_s >= due_s[0] - 0.01:
                    due_s = [time_s for time_s in due_s if time_s > clock.duration_s + 0.01]
                    heard = listener.look(early_looks, is_last=False)
                    if is_enough := bool(request.longest_s) and _is_enough(heard, request):
                        break
                if request.progress:
                    tuned = self._tuned(heard, watch, rate_hz, clock.duration_s)
                    request.progress(tuned, clock.duration_s)
        except LinkError:
            # Minutes of listening are not thrown away for a break at their end.
            if not request.longest_s or clock.duration_s < shortest_s:
                raise
        if not isinstance(self._source, WavFile):
            recording.close()
        if not is_enough:
            heard = listener.look(early_looks, is_last=True)
        self._learn(heard, clock.duration_s)
        tuned = self._tuned(heard, watch, rate_hz, clock.duration_s)
        return Listening(tuned, clock.duration_s, *clock.spectrum())

    def _durations_s(self, request: ListeningRequest) -> tuple[float, float]:
        """Return the least and the most that is listened."""
        setup, frequencies_hz = self._configured(), [*request.frequencies_hz, *request.optional_hz]
        keyings = [self._keying(hz, request) for hz in frequencies_hz or [setup.frequency_hz]]
        period_s = max((keying.period_s for keying in keyings if keying), default=0.0)
        usual_s = self.options.record_s or usual_recording_s(
            setup.time_constant_s * setup.averages, period_s
        )
        longest_s = request.longest_s or usual_s
        if isinstance(self._source, WavFile):
            file_s = self._source.duration_s()
            longest_s = min(file_s, usual_s if request.is_quick else request.longest_s or file_s)
        elif request.is_quick:
            longest_s = max(1.0, 2 * period_s)
        longest_s = min(longest_s, LONGEST_RECORD_S)
        return min(usual_s, longest_s), longest_s

    def _listener(self, request: ListeningRequest, sound: SampleFormat) -> Listener:
        options = self.options
        if sound.channels < max(self._inputs):
            raise SetupError(
                f"{self.name!r} gives {sound.channels} channels, but a loop is on channel "
                f"{max(self._inputs)}. Correct `channels` in its options."
            )
        optional_hz = [hz for hz in request.optional_hz if self._can_hear(hz, sound.rate_hz)]
        for frequency_hz in (*request.frequencies_hz, *(request.band_hz or ())):
            self._check_band(frequency_hz, sound.rate_hz)
        stated = self._configured().keying_s
        hints = Hints(
            len(options.channels), options.drift_hz_s, stated and Keying.from_times(*stated)
        )
        listed = {
            Channel(hz, options.search_hz): replace(
                hints, keying=self._keying(hz, request), known=request.known.get(hz)
            )
            for hz in (*request.frequencies_hz, *optional_hz)
        }
        return Listener(sound.rate_hz, listed, request.band_hz, hints)

    def _keying(self, frequency_hz: float, request: ListeningRequest) -> Keying | None:
        known = request.known.get(frequency_hz)
        times_s = (known and known.keying_s) or self._configured().keying_s
        return Keying.from_times(*times_s) if times_s else self._learnt.get(frequency_hz)

    def _learn(self, heard: Mapping[float, Detection], duration_s: float) -> None:
        for frequency_hz, each in heard.items():
            if (keying := _repeating(each, duration_s)) and each.signal_to_noise > _CLEAR_KEYING:
                self._learnt[frequency_hz] = keying

    def _configured(self) -> ReceiverSetup:
        if self._setup is None:
            raise SetupError(f"{self.name!r} has no frequency yet. Configure it first.")
        return self._setup

    def _highest_hz(self, frequency_hz: float, rate_hz: float) -> float:
        return 0.45 * rate_hz - Channel(frequency_hz, self.options.search_hz).half_band_hz

    def _can_hear(self, frequency_hz: float, rate_hz: float) -> bool:
        return _LOWEST_HZ <= frequency_hz <= self._highest_hz(frequency_hz, rate_hz)

    def _check_band(self, frequency_hz: float, rate_hz: float) -> None:
        if not self._can_hear(frequency_hz, rate_hz):
            raise SetupError(
                f"{self.name!r} samples at {rate_hz:g} Hz, so it hears {_LOWEST_HZ:g} to "
                f"{self._highest_hz(frequency_hz, rate_hz):.0f} Hz and not {frequency_hz:g} Hz. "
                "Change one or the other."
            )

    def _tuned(
        self, heard: Mapping[float, Detection], watch: InputWatch, rate_hz: int, duration_s: float
    ) -> list[Tuned]:
        time_s, tuned = self.clock.now_s() - duration_s / 2, []
        input_flags = [watch.flags(number) for number in range(len(self.options.channels))]
        for frequency_hz, each in heard.items():
            settings: dict[str, Setting] = {"record_s": duration_s, "rate_hz": rate_hz}
            if keying := each.keying:
                settings |= {"keying_period_s": keying.period_s, "keying_duty": keying.duty}
            measurements = [
                Measurement(
                    value, noise, each.frequency_hz, time_s, (*own, *_flags(each)), settings
                )
                for value, noise, own in zip(
                    each.values_v.tolist(), each.noise_v.tolist(), input_flags, strict=True
                )
            ]
            tuned.append(
                Tuned(
                    frequency_hz,
                    measurements,
                    "detected" if each.found else "guided" if each.is_guided else "none",
                    each.keying.times_s if each.keying else None,
                    each.reference_holds_beacon,
                )
            )
        return tuned


def _repeating(detection: Detection, duration_s: float) -> Keying | None:
    """Fewer pulses might be one beacon being switched on, which will not repeat."""
    keying = detection.keying
    return keying if detection.found and keying and duration_s > 2.5 * keying.period_s else None


def _is_enough(heard: Mapping[float, Detection], request: ListeningRequest) -> bool:
    """Tell whether every listed frequency, and all else that is heard, is clear enough."""
    wanted = [each for hz, each in heard.items() if each.found or hz in request.frequencies_hz]
    least = request.enough_signal_to_noise
    return bool(wanted) and all(each.found and each.signal_to_noise >= least for each in wanted)


def _flags(detection: Detection) -> list[str]:
    doubts = {
        "no-beacon": not (detection.found or detection.is_guided),
        "mains": detection.mains_in_span,
        "interference": detection.interference,
    }
    return [doubt for doubt, holds in doubts.items() if holds]
