"""Fields in a mine, by methods that share no code with the product.

The earth is uniform and its surface is z = 0. Wires are sums of current elements, integrated over
wavenumber by brute force. A rail's current comes from a moment method along it, and a sheet's from
an integral equation on a grid.
"""

import numpy as np
from scipy import linalg, special
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import LinearOperator, gmres

MU_0 = 4e-7 * np.pi


def gauss(edges, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _wavenumbers(rise_m, farthest_m):
    width = min(2 / rise_m, 4 / farthest_m)
    edges = np.concatenate([[0], width / 2.0 ** np.arange(6, 0, -1)])
    return gauss(np.append(edges, np.arange(width, 24 / rise_m, width)), 6)


def _passed(k, depth_m, g2, sheet=0.0):
    """The TE transmission coefficient. `sheet` is i w mu0 times a conductance at the surface."""
    u = np.sqrt(k * k + g2)
    return 2 * k * np.exp(-u * depth_m) / (k + u + sheet)


def _element_sum(offsets_m, moments_a_m, j1, j1_over, j2):
    """Add level elements, given the integrals of k T J1, T J1/rho and k T J2 for each pair."""
    outward = offsets_m / np.linalg.norm(offsets_m, axis=-1, keepdims=True)
    normal = np.column_stack([moments_a_m[:, 1], -moments_a_m[:, 0]])
    facing = (outward * normal).sum(axis=-1)
    level = normal * j1_over[..., None] - outward * (facing * j2)[..., None]
    return np.column_stack([level.sum(axis=1), -(facing * j1).sum(axis=1)]) / (4 * np.pi)


def _integrals(k, kernel, rho_m):
    x = rho_m[..., None] * k
    j1 = special.j1(x)
    j1_over = (kernel * j1).sum(axis=-1) / rho_m
    return (
        (k * kernel * j1).sum(axis=-1),
        j1_over,
        2 * j1_over - (k * kernel * special.j0(x)).sum(-1),
    )


def loop_elements(centre_m, axis, sides_m, azimuth_rad, moment_am2):
    """Return the places and moments (A m) of the elements of a rectangular loop."""
    along = np.array([np.sin(azimuth_rad), np.cos(azimuth_rad), 0])
    along = along - (along @ axis) * axis
    along /= np.linalg.norm(along)
    half = np.array([along, np.cross(axis, along)]) * np.array(sides_m)[:, None] / 2
    corners_m = centre_m + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) @ half
    shares, weights = gauss(np.array([0.0, 1.0]), 4 if max(sides_m) > -centre_m[2] / 50 else 1)
    runs_m = np.diff(corners_m, axis=0)[:, None]
    places_m = (corners_m[:-1, None] + shares[:, None] * runs_m).reshape(-1, 3)
    return places_m, (weights[:, None] * runs_m).reshape(-1, 3) * moment_am2 / np.prod(sides_m)


def cable_elements(centre_m, run_m, current_a):
    """Return the places and moments (A m) of the elements of a straight cable."""
    shares, weights = gauss(np.linspace(-0.5, 0.5, 13), 4)
    return centre_m + np.outer(shares, run_m), np.outer(weights, run_m) * current_a


def wire_field(places_m, moments_a_m, points_m, g2, sheet=0.0):
    """Return (N, 3): H of a few deep elements, at points of any height."""
    offsets_m = points_m[:, None, :2] - places_m[:, :2]
    rho_m = np.linalg.norm(offsets_m, axis=-1)
    k, weights = _wavenumbers(-places_m[:, 2].max(), rho_m.max())
    kernel = weights * _passed(k, -places_m[:, 2:], g2, sheet) * np.exp(-k * points_m[:, 2:, None])
    return _element_sum(offsets_m, moments_a_m, *_integrals(k, kernel, rho_m))


def level_wire_field(places_m, moments_a_m, points_m, g2):
    """The same for many deep elements at one level, and points at one height."""
    offsets_m, depth_m = points_m[:, None, :2] - places_m[:, :2], -places_m[0, 2]
    rho_m = np.linalg.norm(offsets_m, axis=-1)
    k, weights = _wavenumbers(depth_m, rho_m.max())
    table_m = depth_m * np.sinh(np.linspace(1e-5, np.arcsinh(rho_m.max() / depth_m), 60))
    kernel = weights * _passed(k, depth_m, g2) * np.exp(-k * points_m[0, 2])
    parts = (CubicSpline(table_m, each)(rho_m) for each in _integrals(k, kernel, table_m))
    return _element_sum(offsets_m, moments_a_m, *parts)


def rail_elements(
    loop, point_m, azimuth_rad, ends_m, g2, conductivity_s_m, contact_ohm_m, electrodes=()
):
    """Return the elements of the current that a loop drives in a steel rail of radius 5 cm.

    Galerkin's method with triangles, on the thin-wire equation in a whole space. The current is
    zero at `ends_m`, which are measured along the rail from `point_m`. A cable in place of the loop
    has `electrodes`: pairs of a place and the current that enters the rock there.
    """
    impedivity, along = (
        g2 / conductivity_s_m,
        np.array([np.sin(azimuth_rad), np.cos(azimuth_rad), 0]),
    )
    nodes_m, step_m = np.linspace(*ends_m, 302, retstep=True)
    k, weights = gauss(np.linspace(0, 6 * np.pi / step_m, 900), 4)
    ground = (impedivity + k * k / conductivity_s_m) * special.kv(0, 0.05 * np.sqrt(k * k + g2))
    steel = np.sqrt(impedivity * 100 / 5e6) / (2 * np.pi * 0.05)
    per_metre = ground / (2 * np.pi) + steel
    spectrum = weights * per_metre * (step_m * np.sinc(k * step_m / (2 * np.pi)) ** 2) ** 2 / np.pi
    row = np.cos(np.outer(step_m * np.arange(300), k)) @ spectrum
    row[:2] += np.array([2, -1]) * contact_ohm_m / step_m

    fine_m, widths_m = gauss(nodes_m, 8)
    ranges_m = np.linalg.norm(point_m + fine_m[:, None, None] * along - loop[0], axis=-1)
    potential = np.exp(-np.sqrt(g2) * ranges_m) / (4 * np.pi * ranges_m) @ (loop[1] @ along)
    triangles = np.maximum(1 - np.abs(fine_m - nodes_m[1:-1, None]) / step_m, 0)
    drives_v = triangles @ (-impedivity * potential * widths_m)
    for place_m, current_a in electrodes:
        range_m = np.linalg.norm(point_m + fine_m[:, None] * along - place_m, axis=-1)
        volts = (
            current_a * np.exp(-np.sqrt(g2) * range_m) / (4 * np.pi * conductivity_s_m * range_m)
        )
        drives_v -= np.diff((volts * widths_m).reshape(-1, 8).sum(axis=1)) / step_m
    currents_a = linalg.solve_toeplitz((row, row), drives_v)
    return point_m + nodes_m[1:-1, None] * along, np.outer(currents_a * step_m, along)


def sheet_field(centre_m, source, conductance_at, points_m, g2, conductivity_s_m):
    """Return what a thin surface sheet adds to the field (Price's equation).

    The source is an upright dipole's moment, or the elements of any wire.
    """
    count, step_m = 96, -centre_m[2] / 10
    axis_m, axis_k = (
        step_m * (np.arange(count) - count / 2),
        2 * np.pi * np.fft.fftfreq(count, step_m),
    )
    kx, ky = np.meshgrid(axis_k, axis_k, indexing="ij")
    k = np.maximum(np.hypot(kx, ky), 1e-12)
    u, impedivity = np.sqrt(k * k + g2), g2 / conductivity_s_m
    radial, around = np.array([kx, ky]) / k, np.array([-ky, kx]) / k
    corner_m = centre_m[:2] + axis_m[0]
    east_m, north_m = np.meshgrid(centre_m[0] + axis_m, centre_m[1] + axis_m, indexing="ij")
    conductance_s = conductance_at(east_m, north_m)
    shift = np.exp(1j * (kx + ky) * axis_m[0]) / step_m**2
    if np.isscalar(source):
        density = -1j * source * k * around
    else:
        east, north, up = (source[0] - centre_m).T[..., None, None]
        whole = np.tensordot(source[1].T, np.exp(u * up - 1j * (kx * east + ky * north)), 1)
        density = whole[:2] + radial * (1j * k / u * whole[2])
    # The current that a perfect sheet would carry, which is the same for both modes.
    shorted = -density * np.exp(u * centre_m[2]) * shift

    # The equation is solved about a uniform sheet, which keeps it a contraction.
    usual_s = conductance_s.max() / 2
    te, tm = 1 / ((k + u) / impedivity + usual_s), 1 / (conductivity_s_m / u + usual_s)

    def scattered(spectrum):
        return te * around * (around * spectrum).sum(0) + tm * radial * (radial * spectrum).sum(0)

    def apply(field):
        excess = (conductance_s - usual_s) * field.reshape(2, count, count)
        return field + np.fft.ifft2(scattered(np.fft.fft2(excess))).ravel()

    driving = np.fft.ifft2(scattered(shorted)).ravel()
    operator = LinearOperator((len(driving),) * 2, apply, dtype=complex)
    field = gmres(operator, driving, rtol=2e-3, restart=40, maxiter=2)[0].reshape(2, count, count)
    current = (around * np.fft.fft2(conductance_s * field)).sum(0)
    upward = 1j * k * current / (k + u) * np.exp(-((k * step_m / 2.2) ** 4)) / count**2
    east_m, north_m = (points_m[:, :2] - corner_m).T[..., None, None]
    waves = np.exp(1j * (kx * east_m + ky * north_m) - k * points_m[:, 2, None, None])
    return np.einsum("nij,cij->nc", waves, upward * np.array([*(-1j * radial), 1 + 0 * k]))


def power_line_field(point_m, azimuth_rad, points_m, g2):
    """Return H of 1 A in an overhead line, with its earth return by Carson's integral."""
    left = np.array([-np.cos(azimuth_rad), np.sin(azimuth_rad), 0])
    across_m, rise_m = (points_m - point_m) @ left, points_m[:, 2] - point_m[2]
    k, weights = _wavenumbers(point_m[2], np.abs(across_m).max())
    u = np.sqrt(k * k + g2)
    echo = weights * (k - u) / (k + u) * np.exp(-k * (points_m[:, 2:] + point_m[2]))
    squared_m2, turn = across_m**2 + rise_m**2, np.outer(across_m, k)
    leftward = -rise_m / squared_m2 - (echo * np.cos(turn)).sum(axis=1)
    upward = across_m / squared_m2 + (echo * np.sin(turn)).sum(axis=1)
    return (np.outer(leftward, left) + np.outer(upward, [0, 0, 1])) / (2 * np.pi)
