"""The forward model of one section's readings, and its Jacobian."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import GeometryError, ModelError
from models.scattering.split_step import SingleArray, SplitStepSolver
from survey.inversion.model import FitParameter
from survey.methods.crosshole import constants
from survey.methods.crosshole.fit import nuisance
from survey.methods.crosshole.fit.bodies import (
    OUTLINE_SPOTS,
    PREFIXES,
    Fill,
    Hypothesis,
    Lens,
    Sheet,
    Tunnel,
    spot_waves,
)
from survey.methods.crosshole.fit.media import (
    FittedGround,
    Frame,
    GroundIllumination,
    Illumination,
    Scatterer,
    UniformIllumination,
)
from survey.methods.crosshole.fit.parameters import (
    DIP,
    PATTERN,
    Values,
    rock_parameters,
    rock_wavenumbers,
    step_of,
)
from survey.methods.crosshole.fit.processes import Layout, Process
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.settings import CrossholeSettings

_DIFFERENCE = 2e-3
_CELLS_AT_ONCE = 60_000


@dataclass(frozen=True, eq=False)
class State:
    """A value of everything that the readings depend on."""

    hypothesis: Hypothesis
    values: Values
    weights: FloatArray
    """Of the Gaussian processes, in the order of `ForwardModel.layout`."""


class ForwardModel:
    """One section's readings, ready to be modelled under any hypothesis.

    The ground is fitted wherever one-way waves can carry every reading. With a baseline, which
    cancels the ground, or with antennas all round the target, the rock is taken to be uniform.
    """

    def __init__(
        self, readings: SectionReadings, settings: CrossholeSettings, *, reflects: bool = True
    ) -> None:
        """Unless `reflects`, any surface is taken to send nothing back."""
        self.readings, self.settings = readings, settings
        self.rock = rock_parameters(readings, settings)
        self.ground: FittedGround | None = None
        self.reflects = False
        #: The likely size, at each reading, of the surface's waves that the solver leaves out.
        self.echo_sizes = np.zeros(len(readings))
        self.terms = list(nuisance.run_terms(readings))
        frame = Frame.of(readings)
        if readings.has_baseline.any() or not frame.is_carried(readings.wavelength_m).all():
            self.terms.append(nuisance.ripple_term(readings))
        else:
            self.terms += nuisance.hole_terms(readings, frame.ends_m)
            if reflects and frame.surface_m is not None:
                self._add_surface(frame.ends_m, frame.surface_m)
            self.ground = FittedGround(readings, settings, frame, self.reflects)
            self.rock += [DIP, PATTERN]
        processes = [term.process for term in self.terms]
        processes += self.ground.model.processes if self.ground else []
        shape = len(readings.frequencies_hz), 2 * len(OUTLINE_SPOTS)
        sds = np.full(shape, constants.OUTLINE.usual_sd)
        outlines = [Process(f"{prefix}outline", sds, constants.OUTLINE) for prefix in PREFIXES]
        self._layouts = [Layout(processes + outlines[:count]) for count in range(len(PREFIXES) + 1)]
        self.mean_range_m = readings.run_means(readings.range_m)

    def _add_surface(self, ends_m: ComplexArray, surface_m: float) -> None:
        reflected, steep, lateral = nuisance.surface_echoes(
            self.readings, self.settings, ends_m, surface_m
        )
        echoes = {"steep reflection": steep, "lateral wave": lateral}
        self.terms += nuisance.echo_terms(self.readings, ends_m, echoes)
        self.echo_sizes = np.hypot(np.abs(steep), np.abs(lateral))
        self.reflects = bool(np.abs([reflected, lateral]).max() > nuisance.FAINT_ECHO)

    def layout(self, hypothesis: Hypothesis) -> Layout:
        return self._layouts[len(hypothesis.tunnels)]

    def tunnel(self, fill: Fill, index: int = 0) -> Tunnel:
        return Tunnel.sought(PREFIXES[index], fill, self.readings, self.settings)

    def lens(self, *, is_sheet: bool = False) -> Lens:
        return (Sheet if is_sheet else Lens).sought(self.readings, self.settings)

    def parameters(self, hypothesis: Hypothesis) -> list[FitParameter]:
        return self.rock + hypothesis.parameters

    def uniform_illumination(
        self, index: int, k: complex, scatterers: Sequence[Scatterer] = ()
    ) -> UniformIllumination:
        readings = self.readings
        own = readings.by_frequency[index]
        extra_m = (readings.range_m - self.mean_range_m)[own] * ~readings.has_baseline[own]
        travel = np.exp(-1j * (k - readings.wavenumbers_per_m[index]) * extra_m)
        ends_m = readings.source_m[own], readings.receiver_m[own]
        return UniformIllumination(ends_m, k, travel, scatterers)


class Prediction:
    """The modelled readings in one state; `ModelError` if that state is impossible."""

    def __init__(self, model: ForwardModel, state: State, anchor: State | None = None) -> None:
        """Each body acts at the screen nearest its place in `anchor`, so that steps are smooth."""
        self.model, self.state, readings = model, state, model.readings
        self.layout = model.layout(state.hypothesis)
        self.wavenumbers: list[complex] = rock_wavenumbers(state.values, readings).tolist()
        # A lens in fitted ground is part of the potential; every other body has a T-matrix.
        self._compact = state.hypothesis.tunnels if model.ground else state.hypothesis.bodies
        self.anchor = anchor or state
        self.anchors_m = [np.array(b.disc(self.anchor.values)[:2]) for b in self._compact]
        self._require_room()
        self._dip_derivatives: list[ComplexArray] = []
        self.illuminations = [self._solve(index) for index in range(len(self.wavenumbers))]
        self.ratio = np.empty(len(readings), complex)
        for own, illumination in zip(readings.by_frequency, self.illuminations, strict=True):
            self.ratio[own] = illumination.ratio
        sums = {kind: np.zeros(len(readings), complex) for kind in ("run", "antenna", "added")}
        for term in model.terms:
            weights = state.weights[self.layout.slices[term.process.name]]
            sums[term.kind] += term.columns @ weights.astype(np.complex64)
        self._run_gain = np.exp(sums["run"])
        #: What multiplies `ratio` in each reading.
        self.gain = self._run_gain * np.exp(sums["antenna"])
        self.field: ComplexArray = self.gain * self.ratio + self._run_gain * sums["added"]
        if not np.all(np.isfinite(self.field)):
            raise ModelError("The modelled field overflows.")

    def _require_room(self) -> None:
        readings = self.model.readings
        for body in self._compact:
            disc = body.disc(self.state.values)
            if np.hypot(*(readings.antennas_m - disc[:2]).T).min() < disc.radius_m:
                raise GeometryError("An antenna is inside the tunnel.")
            if disc.z_m + disc.radius_m / 2 > readings.surface_z_m(disc.along_m):
                raise GeometryError("The tunnel is above the ground.")

    def _scatterer(self, number: int, index: int, values: Values, k: complex) -> Scatterer:
        body = self._compact[number]
        disc = body.disc(values)
        matrix = body.matrix(values, k, float(self.model.readings.frequencies_hz[index]))
        if isinstance(body, Tunnel):
            table = self.layout.coefficients(f"{body.prefix}outline", self.state.weights)
            incident, outgoing = spot_waves(disc.radius_m, k, len(matrix) // 2)
            matrix = matrix + (outgoing * table[index].view(complex)) @ incident.T
        return Scatterer(np.array(disc[:2]), disc.radius_m, matrix)

    def _lens_contrast(self, values: Values) -> ComplexArray:
        ground, lens = self.model.ground, self.state.hypothesis.lens
        assert ground and lens
        share = lens.share(values, ground.samples_m, 0.6 * ground.grid.cell_m).mean(axis=1)
        return np.asarray(lens.contrast(values) * share)

    @cached_property
    def _lens(self) -> ComplexArray:
        return self._lens_contrast(self.state.values)

    def _solve(self, index: int) -> Illumination:
        model, values, k = self.model, self.state.values, self.wavenumbers[index]
        scatterers = [self._scatterer(n, index, values, k) for n in range(len(self._compact))]
        if (ground := model.ground) is None:
            return model.uniform_illumination(index, k, scatterers)
        solver = ground.solvers[index]
        potential, by_dip = ground.model.potential(
            self.layout, self.state.weights, values["dip"], solver
        )
        self._dip_derivatives.append(by_dip)
        excess = k - solver.wavenumber_per_m
        potential += excess / solver.wavenumber_per_m.real
        if self.state.hypothesis.lens:
            potential += solver.potential(self._lens)
        inclusions = [
            ground.inclusion(*pair, k) for pair in zip(scatterers, self.anchors_m, strict=True)
        ]
        with np.errstate(over="ignore", invalid="ignore"):  # A wild step is refused afterwards.
            wavefield = solver.solve(potential, inclusions, values["pattern_exponent"])
        travel = np.exp(1j * excess * model.mean_range_m[model.readings.by_frequency[index]])
        return GroundIllumination(wavefield, ground.frame.turn, travel)

    def scattered(self, number: int, index: int, values: Values, k: complex) -> ComplexArray:
        """Return a body's part of `ratio` at one frequency, for other values in the same waves."""
        centre_m, _, matrix = self._scatterer(number, index, values, k)
        return self.illuminations[index].scattered(self.anchors_m[number], centre_m, k, matrix)

    def jacobian(self, free: Sequence[FitParameter]) -> SingleArray:
        """Return the derivatives of `field` by each weight, and then by each of `free`."""
        model, size = self.model, self.layout.size
        jacobian = np.zeros((len(self.field), size + len(free)), np.complex64)
        factors = {"run": self.field, "antenna": self.gain * self.ratio, "added": self._run_gain}
        end = 0
        for term in model.terms:
            start, end = end, end + term.columns.shape[1]
            factor = factors[term.kind].astype(np.complex64)[:, None]
            np.multiply(term.columns, factor, out=jacobian[:, start:end])
        changes = [self._changed(parameter) for parameter in free]
        for index, own in enumerate(model.readings.by_frequency):
            block = np.zeros((len(own), jacobian.shape[1] - end), np.complex64)
            named = block[:, size - end :]
            self._wave_derivatives(index, changes, block, named)
            for number in range(len(self._compact)):
                self._body_derivatives(number, index, changes, named)
            for number, tunnel in enumerate(self.state.hypothesis.tunnels):
                start = self.layout.slices[f"{tunnel.prefix}outline"].start - end
                start += index * 2 * len(OUTLINE_SPOTS)
                block[:, start : start + 2 * len(OUTLINE_SPOTS)] = self._outline_columns(
                    number, index
                )
            block *= self.gain[own, None].astype(np.complex64)
            jacobian[own, end:] = block
        return jacobian

    def _changed(self, parameter: FitParameter) -> "_Change":
        values = self.state.values
        step = _DIFFERENCE * step_of(parameter)
        step *= 1 if values[parameter.name] + step <= parameter.high else -1
        moved = {**values, parameter.name: values[parameter.name] + step}
        wavenumbers = self.wavenumbers
        if parameter in self.model.rock:
            wavenumbers = rock_wavenumbers(moved, self.model.readings).tolist()
        return _Change(parameter, step, moved, wavenumbers)

    def _wave_derivatives(
        self, index: int, changes: Sequence["_Change"], block: SingleArray, named: SingleArray
    ) -> None:
        """Fill in what the ground and the rock's constants do to the waves."""
        model, illumination = self.model, self.illuminations[index]
        own, k = model.readings.by_frequency[index], self.wavenumbers[index]
        by_k = np.array([(change.wavenumbers[index] - k) / change.step for change in changes])
        if model.ground is None or not isinstance(illumination, GroundIllumination):
            extra_m = (model.readings.range_m - model.mean_range_m) * ~model.readings.has_baseline
            named += np.outer(-1j * extra_m[own] * illumination.ratio, by_k)
            return
        wavefield, solver = illumination.wavefield, model.ground.solvers[index]
        fields = self._potential_derivatives(index, changes, solver)
        ground, dip = model.ground.model, self.state.values["dip"]
        over_screens, (slabs, cells) = ground.screen_sums(dip), self._dip_derivatives[0].shape
        shapes = np.stack([np.ones((slabs, cells)), *fields.values()], axis=-1, dtype=np.complex64)
        sums, scales = np.empty((len(own), shapes.shape[2]), complex), np.empty(len(own), complex)
        summed = np.empty((len(own), len(over_screens), 2 * cells), np.float32)
        count = max(_CELLS_AT_ONCE // (slabs * cells), 1)
        for start in range(0, len(own), count):
            part = slice(start, start + count)
            kernel, scales[part] = wavefield.sensitivity(part)
            np.matmul(over_screens, kernel.view(np.float32), out=summed[part])
            sums[part] = kernel.reshape(len(kernel), -1) @ shapes.reshape(slabs * cells, -1)
        columns = ground.jacobian(summed.view(np.complex64), dip, solver)
        block[:, : columns.shape[1]] = columns * scales[:, None].astype(np.complex64)
        sums *= scales[:, None]
        named[:, list(fields)] = sums[:, 1:]
        mean = sums[:, 0] / solver.wavenumber_per_m.real
        named += np.outer(mean + 1j * model.mean_range_m[own] * wavefield.ratio, by_k)
        for column, change in enumerate(changes):
            if change.parameter == PATTERN:
                named[:, column] = wavefield.pattern_derivative
        block *= illumination.travel[:, None].astype(np.complex64)

    def _potential_derivatives(
        self, index: int, changes: Sequence["_Change"], solver: SplitStepSolver
    ) -> dict[int, ComplexArray]:
        lens, fields = self.state.hypothesis.lens, {}
        for column, change in enumerate(changes):
            if change.parameter.name == DIP.name:
                fields[column] = self._dip_derivatives[index]
            elif lens and change.parameter in lens.parameters:
                contrast = self._lens_contrast(change.values) - self._lens
                fields[column] = solver.potential(contrast / change.step)
        return fields

    def _body_derivatives(
        self, number: int, index: int, changes: Sequence["_Change"], named: SingleArray
    ) -> None:
        body = self._compact[number]
        here = self.scattered(number, index, self.state.values, self.wavenumbers[index])
        # The rock's wavenumber reaches the body through its own size. In uniform rock it also
        # changes the path by way of the body.
        for column, change in enumerate(changes):
            k = change.wavenumbers[index]
            if k != self.wavenumbers[index] and self.model.ground is None:
                scatterer = self._scatterer(number, index, change.values, k)
                other = self.model.uniform_illumination(index, k)
                moved = other.scattered(scatterer.centre_m, scatterer.centre_m, k, scatterer.matrix)
                moved *= (
                    self.model.uniform_illumination(index, self.wavenumbers[index]).ratio
                    / other.ratio
                )
            elif k != self.wavenumbers[index] or change.parameter in body.parameters:
                moved = self.scattered(number, index, change.values, k)
            else:
                continue
            named[:, column] += (moved - here) / change.step

    def _outline_columns(self, number: int, index: int) -> ComplexArray:
        illumination, k = self.illuminations[index], self.wavenumbers[index]
        centre_m, radius_m, matrix = self._scatterer(number, index, self.state.values, k)
        order = len(matrix) // 2
        (incident,), (pickup,) = illumination.waves(
            self.anchors_m[number], centre_m[None], k, order
        )
        into, out = spot_waves(radius_m, k, order)
        waves = (incident.T @ into)[illumination.source_of_reading]
        waves *= (pickup.T @ out)[illumination.receiver_of_reading]
        waves *= constants.OUTLINE.usual_sd * illumination.scale[:, None]
        return np.stack([waves, 1j * waves], axis=-1).reshape(len(waves), -1)


@dataclass(frozen=True)
class _Change:
    """One parameter moved by a small step, for a finite difference."""

    parameter: FitParameter
    step: float
    values: Values
    wavenumbers: Sequence[complex]
