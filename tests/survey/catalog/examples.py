"""Ordinary inputs for every model, and changes that take each outside its validity."""

_EARTH = {"conductivity_s_m": 0.01, "depth_m": 100}
_LINKS = {
    "buried-dipole": {"x_m": 40, "tilt_deg": 10},
    "surface-dipole": {"x_m": 40, "layers": "20:0.05"},
    "buried-loop": {"x_m": 40, "length_m": 30, "width_m": 20},
    "surface-loop": {"y_m": 40, "radius_m": 50},
    "passive-loop": {"x_m": 40, "radius_m": 3},
    "line-source": {"offset_m": 50},
    "surface-cable": {"x_m": 20, "y_m": 40, "length_m": 200},
    "buried-cable": {"y_m": 40, "length_m": 100, "dip_deg": 10},
}
_STEADY = {"frequency_hz": 300, **_EARTH}
_BODY = {**_STEADY, "x_m": 10, "body_x_m": 25, "body_depth_m": 8, "body_radius_m": 0.5}
_PARALLEL = {**_STEADY, "offset_m": 10, "body_offset_m": 25, "body_depth_m": 30, "body_radius_m": 1}
_TUNNEL = {
    "frequency_hz": 1e9,
    "radius_m": 2,
    "relative_permittivity": 12,
    "conductivity_s_m": 0.02,
}
_SEAM = {"frequency_hz": 1e5, "conductivity_s_m": 0.02, "thickness_m": 3}
_GRANITE = {"frequency_hz": 57e6, "relative_permittivity": 12, "conductivity_s_m": 0.006}
_HOLES = {**_GRANITE, "tx_x_m": -13.7, "rx_x_m": 10.7, "z_m": 1.5}

EXAMPLES = {
    **{name: _STEADY | more for name, more in _LINKS.items()},
    **{f"{name}-pulse": {"time_s": 3e-5, **_EARTH, **more} for name, more in _LINKS.items()},
    "loop-impedance": {"frequency_hz": 100, "conductivity_s_m": 0.01, "radius_m": 500},
    "two-cable-null": {**_STEADY, "separation_m": 100, "ratio": 0.5},
    "sphere": _BODY,
    "long-conductor": _BODY,
    "infinite-cylinder": _BODY,
    "finite-cylinder": {**_BODY, "body_length_m": 6},
    "prolate-spheroid": {**_BODY, "body_length_m": 6},
    "sloping-ground": {**_STEADY, "x_m": 30, "slope_deg": 15},
    "hill": {**_STEADY, "x_m": 30, "hill_radius_m": 500, "summit_x_m": -50},
    "thin-conductor": _PARALLEL,
    "buried-cylinder": _PARALLEL,
    "truncated-cylinder": {**_PARALLEL, "length_m": 60, "body_length_m": 120},
    "curved-ground": {**_STEADY, "offset_m": 50, "ridge_radius_m": 800},
    "crosshole-direct": {**_GRANITE, "distance_m": 20},
    "tunnel-circle": {**_HOLES, "radius_m": 1.2},
    "tunnel-plane-wave": {**_GRANITE, "rx_x_m": 10.7, "radius_m": 1.2},
    "tunnel-outline": {**_HOLES, "width_m": 1.5, "height_m": 2.4},
    "fresnel-strip": {**_HOLES, "height_m": 2.4},
    "tunnel-oblique": {**_HOLES, "radius_m": 1.2, "skew_deg": 45},
    "circular-tunnel": _TUNNEL,
    "circular-tunnel-field": {**_TUNNEL, "distance_m": 100, "loop_radius_m": 0.1, "offset_m": 0.6},
    "coal-seam": {**_SEAM, "distance_m": 300},
    "seam-cable": {**_SEAM, "wire_radius_m": 0.02, "below_roof_m": 1},
    "tunnel-crossing": {
        "frequency_hz": 1e8,
        "conductivity_s_m": 0.01,
        "relative_permittivity": 10,
        "width_m": 4,
    },
    "trolley-wire": {
        **_TUNNEL,
        "frequency_hz": 1e5,
        "relative_permittivity": 10,
        "conductivity_s_m": 1e-3,
        "wire_offset_m": 1.8,
        "wire_angle_deg": 135,
        "wire_radius_m": 0.015,
        "offset_m": 1,
        "angle_deg": 90,
    },
}

OUTSIDE = [
    ("line-source", {"frequency_hz": 1e5, "conductivity_s_m": 1e-4}, "Displacement"),
    ("line-source", {"frequency_hz": 1e4, "offset_m": 3000}, "wavelength in air"),
    ("buried-dipole", {"layers": "90:4", "frequency_hz": 1e4}, "twenty skin depths"),
    ("passive-loop", {"radius_m": 30}, "tenth of its depth"),
    ("loop-impedance", {"turns": 100}, "resonate"),
    ("line-source-pulse", {"time_s": 5e-8}, "displacement"),
    ("line-source-pulse", {"time_s": 5e-7}, "travel time"),
    ("sphere", {"body_depth_m": 0.6}, "two radii"),
    ("sphere", {"body_x_m": 0, "body_depth_m": 98}, "five radii"),
    ("long-conductor", {"x_m": 25, "body_depth_m": 1}, "ten radii"),
    ("prolate-spheroid", {"frequency_hz": 3000}, "insulated"),
    ("finite-cylinder", {"x_m": 25, "body_depth_m": 0.6}, "near the wall"),
    ("thin-conductor", {"body_radius_m": 10}, "buried-cylinder"),
    ("thin-conductor", {"conductivity_s_m": 4, "frequency_hz": 1e4}, "fifth"),
    ("buried-cylinder", {"body_radius_m": 29}, "breaks the surface"),
    ("fresnel-strip", {"height_m": 1}, "under a wavelength"),
    ("fresnel-strip", {"rx_x_m": 2}, "three wavelengths"),
    ("fresnel-strip", {"offset_m": 20}, "from level"),
    ("circular-tunnel", {"frequency_hz": 1e7}, "No mode is above cutoff"),
    ("circular-tunnel", {"count": 15}, "below cutoff"),
    ("circular-tunnel-field", {"frequency_hz": 2e8}, "few wavelengths"),
    ("coal-seam", {"distance_m": 20}, "near the source"),
    ("coal-seam", {"frequency_hz": 6e7, "relative_permittivity": 10}, "half a wavelength"),
    ("tunnel-crossing", {"relative_permittivity": 5}, "under 10"),
]
