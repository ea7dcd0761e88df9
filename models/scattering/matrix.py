"""The scattering matrix of a tunnel of any shape: solve once, then move it at a circle's cost.

Points are (..., 2) arrays of along and up, in m. Waves are numbered m = -M ... M; the incident
J_m(kr) e^(im phi) scatters the sum over n of T[n, m] H_n(kr) e^(in phi).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from models.arrays import ComplexArray
from models.errors import GeometryError
from models.scattering.boundary import Body, BoundarySolver
from models.scattering.circle import Polarization, paired_points
from models.scattering.hankel import scaled_hankel2_orders


@dataclass(frozen=True)
class ScatteringMatrix:
    """How a body answers each cylindrical wave. It holds outside `radius_m` of the origin."""

    matrix: ComplexArray
    rock_wavenumber_per_m: complex
    radius_m: float

    @property
    def max_order(self) -> int:
        return len(self.matrix) // 2

    def ratio(self, source_m: ArrayLike, receiver_m: ArrayLike) -> ComplexArray:
        """Return the total over the direct field of a line source; points are from the origin.

        With the default orders the series is good to 1e-4 for antennas three radii away, and
        improves quickly beyond. For antennas by the wall, use `near_ratio`.
        """
        return cluster_ratio(source_m, receiver_m, [self], [(0.0, 0.0)])


def scattering_matrix(
    body: Body,
    rock_wavenumber_per_m: complex,
    polarization: Polarization,
    *,
    fineness: float = 1.0,
    extra_orders: int = 0,
) -> ScatteringMatrix:
    """Solve the boundary equations of `body` for every cylindrical wave about the origin."""
    k = rock_wavenumber_per_m
    solver = BoundarySolver([body], k, polarization, fineness)
    point_m, normal_m = solver.nodes.point_m, solver.nodes.normal_m
    radius_m = float(np.abs(point_m).max())
    size = abs(k) * radius_m
    max_order = math.ceil(size + 3 * size ** (1 / 3) + 1) + extra_orders
    regular = special.jv(np.arange(max_order + 2)[:, None], k * np.abs(point_m))
    waves = both_signs(regular, np.exp(1j * np.angle(point_m)))
    field = waves[1:-1]
    flux = k / 2 * (normal_m * waves[:-2] - normal_m.conj() * waves[2:])
    total_field, total_flux = solver.solve(field.T, flux.T)
    matrix = -0.25j * (mirrored(flux) @ total_field - mirrored(field) @ total_flux)
    return ScatteringMatrix(matrix, k, radius_m)


def cluster_ratio(
    source_m: ArrayLike,
    receiver_m: ArrayLike,
    tunnels: Sequence[ScatteringMatrix],
    centres_m: ArrayLike,
) -> ComplexArray:
    """Return the total over the direct field among tunnels, with every echo between them.

    The tunnels share one rock and frequency, and the circles that enclose them do not overlap.
    """
    source, receiver, shape = paired_points(source_m, receiver_m)
    centre_m = np.asarray(centres_m, float) @ np.array([1, 1j])
    k = tunnels[0].rock_wavenumber_per_m
    range_m = np.abs(source - receiver)
    if np.any(range_m == 0):
        raise GeometryError("A receiver is on the source. Check the antenna positions.")
    incident, pickup = [], []
    for tunnel, centre in zip(tunnels, centre_m, strict=True):
        ends_m = np.array([(source - centre).conj(), receiver - centre])
        away_m = np.abs(ends_m)
        if np.any(away_m < tunnel.radius_m):
            raise GeometryError(
                "An antenna is inside the circle that encloses the tunnel. Check its position."
            )
        # Each end takes half of the direct wave's loss, so that nothing underflows.
        travel = np.exp(-1j * k * (away_m - range_m / 2))
        orders = scaled_hankel2_orders(tunnel.max_order, k * away_m)
        waves = both_signs(orders, ends_m / away_m, travel)
        incident.append(waves[:, 0])
        pickup.append(waves[:, 1])
    if len(tunnels) == 1:
        scattered = np.einsum("mr,mr->r", pickup[0], tunnels[0].matrix @ incident[0])
    else:
        outgoing = _joint_matrix(tunnels, centre_m) @ np.concatenate(incident)
        scattered = np.einsum("mr,mr->r", np.concatenate(pickup), outgoing)
    return np.asarray(1 + scattered / scaled_hankel2_orders(0, k * range_m)[0]).reshape(shape)


def near_ratio(source_m: ArrayLike, receiver_m: ArrayLike, solver: BoundarySolver) -> ComplexArray:
    """Return the total over the direct field by integrating round the walls for each antenna.

    Slower than a scattering matrix, but it holds for any antenna two node spacings into the rock.
    """
    k = solver.wavenumber_per_m
    source, receiver, shape = paired_points(source_m, receiver_m)
    if np.any(source == receiver):
        raise GeometryError("A receiver is on the source. Check the antenna positions.")
    normal_m = solver.nodes.normal_m[:, None]

    def line_source(end_m: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        apart_m = solver.nodes.point_m[:, None] - end_m
        away_m = np.abs(apart_m)
        inside = any(body.outline.contains(end_m).any() for body in solver.bodies)
        if inside or np.any(away_m < 2 * np.abs(normal_m)):
            raise GeometryError(
                "An antenna is inside a tunnel or almost on its wall. "
                "Check its position, or raise the fineness."
            )
        h0, h1 = scaled_hankel2_orders(1, k * away_m) * np.exp(-1j * k * away_m)
        return h0, -k * h1 * (apart_m * normal_m.conj()).real / away_m

    field, flux = solver.solve(*line_source(source))
    green, green_flux = line_source(receiver)
    scattered = -0.25j * (green_flux * field - green * flux).sum(axis=0)
    direct = special.hankel2(0, k * np.abs(source - receiver))
    return np.asarray(1 + scattered / direct).reshape(shape)


def both_signs(
    orders: ComplexArray, heading: ComplexArray, factor: ComplexArray | float = 1.0
) -> ComplexArray:
    """Return factor Z_m heading^m for m = -M ... M, from a cylinder function for m = 0 ... M."""
    top = len(orders) - 1
    waves = np.empty((2 * top + 1, *orders.shape[1:]), complex)
    waves[top] = factor
    backwards = -heading.conj()
    for order in range(top):
        np.multiply(waves[top + order], heading, out=waves[top + order + 1])
        np.multiply(waves[top - order], backwards, out=waves[top - order - 1])
    waves[top:] *= orders
    waves[:top] *= orders[:0:-1]
    return waves


def mirrored(waves: ComplexArray) -> ComplexArray:
    """Return Z_m e^(-im phi) from Z_m e^(im phi); the first axis is m = -M ... M."""
    flipped = waves[::-1].copy()
    flipped[1 - len(waves) // 2 % 2 :: 2] *= -1
    return flipped


def _joint_matrix(tunnels: Sequence[ScatteringMatrix], centre_m: ComplexArray) -> ComplexArray:
    """Return the matrix of all the tunnels together, by Graf's addition theorem."""
    ends = np.cumsum([0, *(len(tunnel.matrix) for tunnel in tunnels)])
    rows = [slice(ends[index], ends[index + 1]) for index in range(len(tunnels))]
    alone = np.zeros((ends[-1], ends[-1]), complex)
    echoes = np.eye(ends[-1], dtype=complex)
    for row, tunnel in zip(rows, tunnels, strict=True):
        alone[row, row] = tunnel.matrix
    for to, of in permutations(range(len(tunnels)), 2):
        apart_m = centre_m[[to]] - centre_m[of]
        if abs(apart_m[0]) <= tunnels[to].radius_m + tunnels[of].radius_m:
            raise GeometryError("The circles that enclose two tunnels overlap. Move them apart.")
        phase = tunnels[0].rock_wavenumber_per_m * np.abs(apart_m)
        orders = scaled_hankel2_orders(tunnels[to].max_order + tunnels[of].max_order, phase)
        shift = both_signs(orders, apart_m / np.abs(apart_m), np.exp(-1j * phase))[:, 0]
        count = len(tunnels[to].matrix)
        index = np.arange(len(tunnels[of].matrix)) - np.arange(count)[:, None] + count - 1
        echoes[rows[to], rows[of]] = -tunnels[to].matrix @ shift[index]
    return np.asarray(np.linalg.solve(echoes, alone), complex)
