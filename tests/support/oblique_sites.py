"""Cross-hole surveys of a round tunnel at any bearing, between point antennas.

The tunnel's field is the whole spectral integral, which the tests hold to its boundary conditions;
the fit uses a two-wave approximation of it. Uneven rock is approximate: the direct wave and the
two legs of the scattered one each take the ripple that `tests.support.rough_rock` finds on them.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.media import wavenumber_per_m
from models.scattering.oblique import ObliqueTunnel, dipole_ratio
from tests.support.crosshole_sites import Site, random_site
from tests.support.rough_rock import field_ratio, rock_wavenumber


@dataclass(frozen=True)
class ObliqueSite(Site):
    """The section runs east, so a bearing of 0 is square to it."""

    bearing_deg: float = 45.0

    def ratio(self, frequency_hz):
        [void], ends_m = self.voids, self.antennas_m()
        fill = wavenumber_per_m(frequency_hz, void.relative_permittivity, void.conductivity_s_m)
        k = rock_wavenumber(self.rock, frequency_hz)
        tunnel = ObliqueTunnel(void.width_m / 2, k, fill, self.bearing_deg)
        points_m = np.insert(np.array(ends_m) - (void.along_m, void.z_m), 1, 0, axis=-1)
        dipole, mode = ("electric", "TE") if self.antenna == "dipole" else ("magnetic", "TM")
        centre_m = np.broadcast_to((void.along_m, void.z_m), ends_m[0].shape)
        starts_m, stops_m = [ends_m[0], centre_m, centre_m], [ends_m[1], *ends_m]
        ripples = field_ratio(*map(np.vstack, (starts_m, stops_m)), frequency_hz, mode, self.rock)
        direct, inward, outward = ripples.reshape(3, -1)
        return direct + (dipole_ratio(*points_m, tunnel, dipole) - 1) * inward * outward


def oblique_site(seed, bearing_deg=45.0):
    """Return a site like `crosshole_sites.random_site`, with six views and phase."""
    site = random_site(4 * seed + 1000)
    void = replace(site.voids[0], shape="round", width_m=site.voids[0].height_m)
    return ObliqueSite(**{**vars(site), "voids": (void,)}, bearing_deg=bearing_deg)
