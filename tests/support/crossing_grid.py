"""A finite-difference tunnel crossing that uses no symmetry and none of the model's code."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _second_difference(cells, ghost):
    """The second difference on cell centres, where the cell beyond each end is ghost x the last."""
    matrix = np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells, dtype=complex)
    matrix[[0, -1], [0, -1]] += ghost
    return matrix


def _arm(cells, kh, impedance):
    """Return an endless arm's modes, lowest first, and each one's factor from cell to cell."""
    wall = 1j * impedance / kh
    values, shapes = np.linalg.eig(_second_difference(cells, (wall + 0.5) / (wall - 0.5)))
    order = np.argsort(-values.real)
    values, shapes = values[order], shapes[:, order]
    phase = np.arccos(1 - (kh**2 + values) / 2)
    return shapes, np.exp(-1j * np.where(phase.imag > 1e-9, -phase, phase))


def crossing_fields(k0, main_width, crosscut_width, impedance, mode, step):
    """Send one mode in from +y. Return the field across the openings: in, back, through, at +x."""
    nx, ny, kh = round(main_width / step), round(crosscut_width / step), k0 * step
    (main, main_step), (cross, cross_step) = _arm(nx, kh, impedance), _arm(ny, kh, impedance)
    onward_main = main * main_step @ np.linalg.inv(main)
    onward_cross = cross * cross_step @ np.linalg.inv(cross)

    def ends(cells):
        return sparse.coo_array(([1, 1], ([0, cells - 1], [0, cells - 1])))

    matrix = (
        sparse.kronsum(_second_difference(nx, 0), _second_difference(ny, 0))
        + kh**2 * sparse.eye_array(nx * ny)
        + sparse.kron(ends(ny), onward_main, format="coo")
        + sparse.kron(onward_cross, ends(nx), format="coo")
    )
    shape, factor = main[:, mode], main_step[mode]
    source = np.zeros((ny, nx), complex)
    source[-1] = shape * (factor**1.5 - factor**-0.5)
    field = spsolve(sparse.csc_array(matrix), source.ravel()).reshape(ny, nx)

    def at_opening(shapes, factors, outgoing):
        return shapes @ (np.sqrt(factors) * np.linalg.solve(shapes, outgoing))

    return (
        shape,
        at_opening(main, main_step, field[-1] - shape * factor**0.5),
        at_opening(main, main_step, field[0]),
        at_opening(cross, cross_step, field[:, -1]),
    )
