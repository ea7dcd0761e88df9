"""Reads every frequency from one recording, on a receiver that hears them all at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from daq.audio.request import KnownBeacon, Listening, ListeningRequest, Tuned, WidebandReceiver
from daq.roles import Transmitter
from survey.core.errors import InputError
from survey.core.rig import Field
from survey.core.table import Cell, Table
from survey.induction.receiver.known import known_beacons
from survey.induction.receiver.recordings import RecordingKeeper
from survey.induction.receiver.settings import LoopSurveySettings
from survey.induction.receiver.tuning import Reception, Tuner

SAME_RECORDING = "same-recording"


class WidebandTuner(Tuner):
    def __init__(
        self,
        settings: LoopSurveySettings,
        receiver: WidebandReceiver,
        transmitter: Transmitter | None,
        field: Field,
        show: Callable[[Sequence[Reception], float], None],
    ) -> None:
        super().__init__(settings, receiver, transmitter)
        self._wideband, self._field, self._show = receiver, field, show
        self._last_heard_hz: list[float] = []

    def configure(self) -> None:
        for edge_hz in self.settings.transmitter.band_hz or ():
            self._receiver.configure(self.setup(edge_hz))
        super().configure()

    def measure(self, station: str) -> list[Reception]:
        stored = self._field.stored()
        request = self._request(self.frequencies_hz, known_beacons(stored, station))
        if not station:  # A check of the instruments does not wait for a beacon.
            request = replace(request, longest_s=None, progress=None)
        if not self.frequencies_hz:
            # What a scan has fixed elsewhere is read here too, heard or not.
            band_hz = self.settings.transmitter.band_hz
            request = replace(request, frequencies_hz=list(request.known), band_hz=band_hz)
        if not self._transmitter:
            return self._record(request, station, stored)
        receptions = []
        for frequency_hz in self.frequencies_hz:
            self._tune(frequency_hz)
            (one,) = self._record(replace(request, frequencies_hz=[frequency_hz]), station, stored)
            receptions.append(replace(one, cells={**one.cells, **self._transmitter_cells()}))
        return receptions

    def sample(self) -> list[Reception]:
        if self._transmitter:
            return super().sample()
        middle_hz = sum(self.settings.transmitter.band_hz or ()) / 2
        frequencies_hz = self.frequencies_hz or self._last_heard_hz or [middle_hz]
        listening = self._wideband.listen(ListeningRequest(frequencies_hz, is_quick=True))
        return _receptions(listening.tuned)

    def search(self) -> list[Reception]:
        if self._transmitter:
            return super().search()
        request = replace(
            self._request(self.frequencies_hz, {}),
            optional_hz=self.searched_hz[len(self.frequencies_hz) :],
            band_hz=self.settings.transmitter.band_hz,
        )
        listening = self._listen(request)
        self.spectrum = (listening.spectrum_hz, listening.density_v_rthz)
        return _receptions(listening.tuned)

    def _check_frequencies(self) -> None:
        if not self.settings.transmitter.band_hz:
            super()._check_frequencies()
        elif self._transmitter:
            raise InputError(
                "transmitter.band_hz looks for a miner's transmitter, but transmitter.instrument "
                "names one of your own. Give frequency_hz instead."
            )

    def _request(
        self, frequencies_hz: Sequence[float], known: dict[float, KnownBeacon]
    ) -> ListeningRequest:
        wanted = self.settings.receiver

        def progress(tuned: Sequence[Tuned], listened_s: float) -> None:
            self._show(_receptions(tuned), listened_s)

        return ListeningRequest(
            frequencies_hz,
            known=known,
            longest_s=wanted.listen_s,
            enough_signal_to_noise=wanted.enough_signal_to_noise,
            progress=progress if wanted.listen_s else None,
            is_cut_short=self._field.is_cut_short,
        )

    def _listen(self, request: ListeningRequest) -> Listening:
        listening = self._wideband.listen(request)
        heard_hz = [each.frequency_hz for each in listening.tuned if each.detection != "none"]
        self._last_heard_hz = heard_hz or self._last_heard_hz
        return listening

    def _record(self, request: ListeningRequest, station: str, stored: Table) -> list[Reception]:
        folder, name = self._field.recordings, None
        if folder and station and self.settings.receiver.keep_recordings:
            with RecordingKeeper(folder) as keeper:
                listening = self._listen(replace(request, keep=keeper.add))
                name = keeper.finish(station, listening.digest)
            if keeper.fault:
                self._field.warn(f"{station}: its recording was not kept. {keeper.fault}")
        else:
            listening = self._listen(request)
        cells = {
            "listened_s": listening.listened_s,
            "recording": name,
            "recording_digest": listening.digest,
        }
        receptions = [replace(e, cells={**e.cells, **cells}) for e in _receptions(listening.tuned)]
        for each in listening.tuned:
            if each.reference_holds_beacon:
                self._field.warn(
                    f"{station}: the reference loop holds the beacon at {each.frequency_hz:g} Hz "
                    "too, so no noise was cancelled. Move it further from the beacon."
                )
        if listening.is_from_file and (owner := _owner(listening.digest, station, stored)):
            self._field.warn(
                f"{station}: this is the recording of {owner}, so the reading is not fitted. "
                "Copy this station's recording in, and repeat it."
            )
            return [_flagged(each, SAME_RECORDING) for each in receptions]
        return receptions


def _receptions(tuned: Sequence[Tuned]) -> list[Reception]:
    receptions = []
    for each in tuned:
        cells: dict[str, Cell] = {"tuned_hz": each.frequency_hz, "detection": each.detection}
        if each.keying_s:
            period_s = sum(each.keying_s)
            cells |= {"keying_period_s": period_s, "keying_duty": each.keying_s[0] / period_s}
        if each.reference_holds_beacon:
            cells["reference_loop"] = "holds the beacon"
        receptions.append(Reception(each.frequency_hz, each.measurements, cells))
    return receptions


def _owner(digest: str, station: str, stored: Table) -> str | None:
    """Return the other station whose reading came from this recording, if there is one."""
    stations = stored.text("station")
    is_its_own = np.array([SAME_RECORDING not in each for each in stored.text("flags")], bool)
    is_used = (stored.text("recording_digest") == digest) & (stored.text("excluded") == "")
    return next(iter(stations[is_used & is_its_own & (stations != station)]), None)


def _flagged(reception: Reception, flag: str) -> Reception:
    measurements = [replace(each, flags=(*each.flags, flag)) for each in reception.measurements]
    return replace(reception, measurements=measurements)
