"""The errors that `plan` predicts, beside those of finite-element surveys that follow the plan."""

import sys

import numpy as np

from benchmarks.crosshole_outcomes import error_m, located
from survey.core.result import plain
from survey.data.survey_file import example_survey_file
from survey.methods.crosshole import plan
from survey.methods.crosshole.method import METHOD
from survey.methods.crosshole.performance import noise_v
from tests.support.crosshole_sites import Site
from tests.support.rough_rock import Rock, Void

# A root mean square of 64 errors is itself uncertain by 9%.
AGREEMENT = 0.25


def following(settings, seed, signal_v):
    """Return the planned survey of a round tunnel mid-section, in rock as the plan supposes it."""
    views, wanted, ground = plan.traverses(settings), settings.design, settings.ground
    middle_m = views[0].depths_m.mean(axis=1)
    separation_m = settings.holes["B"].collar_m[0]
    variations = wanted.unevenness, wanted.unevenness, wanted.patch_m
    diameter_m = 2 * wanted.radius_m
    return Site(
        Rock(ground.relative_permittivity, ground.conductivity_s_m, *variations, seed=seed),
        (Void("round", separation_m / 2, -float(middle_m.mean()), diameter_m, diameter_m),),
        separation_m,
        settings.antenna,
        views[0].frequencies_hz,
        offsets_m=tuple(float(np.diff(view.depths_m[0])[0]) for view in views),
        top_m=float(middle_m.min()),
        step_m=settings.plan.step_m,
        count=len(middle_m),
        has_phase=settings.fit.use_phase,
        noise=noise_v(settings) / signal_v,
    )


def compare(name, changes, seeds) -> bool:
    file = example_survey_file("crosshole").changed(changes)
    design = METHOD.design(file.settings)
    settings, errors_m = file.changed(plain(design.changes)).settings, []
    for seed in seeds:
        site = following(settings, seed, design.values["weakest_signal_v"])
        # The permittivity is stated well, so `locate`'s searches of other rock would only add time.
        targets = located(site, is_live=True, refine_shape=False, max_tunnels=1)["targets"]
        errors_m += [error_m(site, target) for target in targets[:1]]
    predicted_m = np.array(list(design.values["expected_error_m"].values()))
    simulated_m = np.sqrt(np.mean(np.square(errors_m), axis=0))
    print(
        f"{name}, {design.values['best_frequency_hz'] / 1e6:g} MHz: detected {len(errors_m)} of "
        f"{len(seeds)}, predicted {design.values['detection_probability']:.0%}"
    )
    for axis, expected_m, found_m in zip(("along", "depth"), predicted_m, simulated_m, strict=True):
        print(
            f"  RMS error, {axis}: predicted {expected_m:.3f} m, simulated {found_m:.3f} m, "
            f"ratio {expected_m / found_m:.2f} (within {AGREEMENT:.0%} of 1)"
        )
    return bool(np.all(np.abs(predicted_m / simulated_m - 1) <= AGREEMENT))


def main(first: int = 0, count: int = 64) -> int:
    seeds = range(first, first + count)
    other = {"antenna": "loop", "fit.use_phase": False, "design.unevenness": 0.02}
    agreed = [
        compare("Gold Hill", {}, seeds),
        compare("Loops, no phase, calmer rock", other, seeds),
    ]
    return int(not all(agreed))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
