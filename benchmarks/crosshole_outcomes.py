"""What `locate` finds at a simulated site, kept on disk until the estimator or the site changes."""

import hashlib
import json
import time
from functools import cache
from pathlib import Path

import numpy as np

import models.scattering
import survey.methods.crosshole
from survey.methods.crosshole.method import METHOD
from tests.support.crosshole_sites import CACHE

#: For sites whose holes are exact, where the holes' tolerance would only flatter the coverage.
EXACT_HOLES = {"hole_tolerance_deg": 0, "depth_tolerance": 0}


@cache
def estimator_digest() -> bytes:
    package = Path(survey.methods.crosshole.__file__).parent
    names = "analysis constants crossings estimator messages readings settings"
    paths = [package / f"{name}.py" for name in names.split()]
    for folder in (package / "fit", package / "shape", Path(models.scattering.__file__).parent):
        paths += sorted(folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def located(site, *, is_live=False, **fit) -> dict:
    """Return the final or the live result as JSON, with the processor time that it took."""
    fit = {"refine_shape": True, **fit}
    key = hashlib.sha256(estimator_digest() + repr((site, fit, is_live)).encode()).hexdigest()
    if not (path := CACHE / f"{key}.json").exists():
        inputs = site.survey(fit=fit)
        start_s = time.process_time()
        result = (METHOD.update(*inputs, None) if is_live else METHOD.locate(*inputs)).to_json()
        path.write_text(json.dumps({**result, "time_s": time.process_time() - start_s}), "utf-8")
    return json.loads(path.read_text("utf-8"))


def truth_m(site):
    return np.array([site.voids[0].along_m, site.voids[0].z_m])


def error_m(site, target):
    return np.array([target["x_m"], target["z_m"]]) - truth_m(site)


def is_covered(site, target) -> bool:
    low_m, high_m = np.array([target["ci95_m"][axis] for axis in "xz"]).T
    return bool(np.all((low_m <= truth_m(site)) & (truth_m(site) <= high_m)))
