"""The starts from which a body of mild contrast is fitted."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survey.methods.crosshole.fit.bodies import Disc, Fill, Hypothesis
from survey.methods.crosshole.fit.refitting import best, held, is_doubtful, refit
from survey.methods.crosshole.fit.search import WORTH_A_FIT, Candidate
from survey.methods.crosshole.fit.solver import Fit

# The contrast and loss of a damp body, a wet one and a dry one.
_MATERIALS = [
    {"lens_contrast": contrast, "lens_loss": loss}
    for contrast, loss in ((0.12, 0.05), (0.33, 0.2), (-0.18, -0.02))
]
_LONGEST_WAVELENGTHS = 5
_OUTSTANDING_SDS = 4.3


def lens_trials(
    ground: Fit, rock: Fit, tunnel: Fit | None, mild: Candidate | None, *, has_sign: bool
) -> list[Fit]:
    """Return rough fits from the tunnel's place, the matched filter's, and the rock's own fit.

    `ground` has the usual variances, and `has_sign` tells whether the tunnel is worth heeding.
    """
    trials: list[Fit | None] = []
    lens = ground.problem.lens()
    forms = list(_filter_forms(ground, tunnel, mild)) if mild else []
    if tunnel and has_sign:
        trials += in_place_of_last_tunnel(tunnel)
    if tunnel and is_doubtful(best(rock, tunnel)):
        # A lens several wavelengths long is not reached from a start of a tunnel's size, nor from
        # ground that has skipped a cycle round it.
        problem = ground.problem
        long = lens.values_at(tunnel.discs[0]._replace(radius_m=problem.readings.wavelength_m))
        forms += [{**long, **material, "lens_log_aspect": 1.0} for material in _MATERIALS]
        ground = problem.start({"dip": ground.values.get("dip", 0.0)})
    elif tunnel and has_sign and mild:
        (disc,) = tunnel.discs
        if math.dist(mild.disc[:2], disc[:2]) < mild.disc.radius_m + disc.radius_m:
            forms = []
    for values in forms:
        trials.append(refit(ground.supposing(Hypothesis((), lens), values), 3, 3, learn=False))
    if start := _from_patch(rock):
        trials.append(refit(start, 1, 3, learn=False))
    return [trial for trial in trials if trial]


def in_place_of_last_tunnel(fit: Fit) -> list[Fit]:
    """Return rough fits in which a lens of each material has replaced a tunnel."""
    lens, disc = fit.problem.lens(), fit.discs[-1]
    hypothesis = Hypothesis(fit.hypothesis.tunnels[:-1], lens)
    place = lens.values_at(disc._replace(radius_m=1.2 * disc.radius_m))
    starts = [fit.supposing(hypothesis, place | material) for material in _MATERIALS]
    return [trial for start in starts if (trial := refit(start, 0, 2, learn=False))]


def _filter_forms(ground: Fit, tunnel: Fit | None, mild: Candidate) -> Iterator[dict[str, float]]:
    if isinstance(mild.fill, Fill) or mild.score <= WORTH_A_FIT:
        return
    lens, wavelength_m = ground.problem.lens(), ground.problem.readings.wavelength_m
    yield {**lens.values_at(mild.disc), "lens_contrast": mild.fill}
    # The filter may have seen one end of a long lens, and a small tunnel the other.
    other = tunnel.discs[0] if tunnel else mild.disc
    apart_m = math.dist(mild.disc[:2], other[:2])
    if wavelength_m < apart_m < _LONGEST_WAVELENGTHS * wavelength_m:
        middle = Disc._make([*np.mean([mild.disc, other], axis=0)[:2].tolist(), apart_m / 3])
        yield {**lens.values_at(middle), "lens_contrast": 1.5 * mild.fill, "lens_log_aspect": 1.0}


def _from_patch(rock: Fit) -> Fit | None:
    """Rock alone may have drawn a lens as one patch of its heterogeneity that stands out."""
    problem = rock.problem
    if problem.ground is None:
        return None
    layout, lens = problem.layout(Hypothesis()), problem.lens()
    patches = problem.ground.model.patches(layout, rock.state.weights)
    patches[[0, -1]] = 0  # A cosine series varies most at its ends.
    slab, cell = np.unravel_index(np.abs(patches).argmax(), patches.shape)
    peak, place = float(patches[slab, cell]), problem.ground.samples_m[slab, 1, cell]
    if peak**2 * np.count_nonzero(patches) <= _OUTSTANDING_SDS**2 * np.sum(patches**2):
        return None
    disc = Disc(place.real, place.imag, 0.9 * problem.readings.wavelength_m)
    form = {"lens_contrast": 1.2 * peak, "lens_log_aspect": 0.7}
    start = rock.supposing(Hypothesis((), lens), lens.values_at(disc) | form)
    start.state.weights[layout.slices["heterogeneity"]] *= 0.3
    return replace(start, variances={**start.variances, **held(problem, {"heterogeneity": 0.3})})
