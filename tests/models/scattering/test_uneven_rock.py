"""First-order theory against finite elements, which share no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from models.media import wavenumber_per_m
from models.scattering.circle import CircularTunnel
from models.scattering.uneven_rock import cell_responses
from tests.support.crosshole_sites import SMALL_SITE
from tests.support.rough_rock import Rock


@pytest.mark.parametrize(("antenna", "polarization"), [("dipole", "TE"), ("loop", "TM")])
def test_slightly_uneven_rock_changes_the_field_as_predicted(antenna, polarization):
    rock, frequency_hz, side_m = Rock(permittivity_variation=0.002, seed=5), 40e6, 0.3
    site = replace(SMALL_SITE, rock=rock, antenna=antenna, offsets_m=(4.0,), step_m=0.8, count=16)
    change = site.ratio(frequency_hz) - replace(site, rock=Rock()).ratio(frequency_hz)

    k = wavenumber_per_m(frequency_hz, rock.relative_permittivity, rock.conductivity_s_m)
    tunnel = CircularTunnel(0.9, k, wavenumber_per_m(frequency_hz, 1, 0), polarization)
    centre_m = np.array([site.voids[0].along_m, site.voids[0].z_m])
    lines_m = np.arange(-3, 17, side_m), np.arange(-34, -7, side_m)
    cells_m = np.stack(np.meshgrid(*lines_m, indexing="ij"), axis=-1).reshape(-1, 2) - centre_m
    ends_m = np.array(site.antennas_m()) - centre_m
    responses = cell_responses(*ends_m, np.eye(site.count), tunnel, cells_m, side_m)
    fraction = rock.constants(*lines_m)[0].ravel() / rock.relative_permittivity - 1
    predicted = responses @ fraction * (k**2).real / k**2
    assert np.linalg.norm(predicted - change) < 0.05 * np.linalg.norm(change)
