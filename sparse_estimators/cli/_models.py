"""From ``--model``, ``--lam`` and ``--set`` to an estimator."""

import argparse
import sys
from typing import Any

import sparse_estimators

from ._command import Job

# By name alone, since --help imports no estimator.
MODELS = [name for name in sparse_estimators.__all__ if name[0].isupper() and name != "Progress"]
DEFAULTS = {
    "denoise": "PatchDCT",
    "smooth": "L0L2Analysis",
    "deblur": "PatchDCT",
    "ct": "TotalVariation",
    "mri": "TotalVariation",
}
_MAX_SEARCHED = 300_000  # Values in one observation.
# The noise that the weight allows for at least, as a share of the data's range. A measured PSF or a scanner's geometry
# is never exact, and that error is too smooth to be seen as noise. Smoothing takes texture for noise.
_LEAST_ERROR = {"deblur": 0.003, "ct": 0.015, "smooth": 0.1}
_SHORT = {"tv": "TotalVariation", "tgv": "TotalGeneralizedVariation", "mcp": "MCPRestorer"}


def find_model(text: str) -> str:
    """The class's name, from that name in any case or from its short form."""
    name = ({name.lower(): name for name in MODELS} | _SHORT).get(text.lower())
    if name not in MODELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(MODELS)}")
    return name


def _penalty(name: Any) -> Any:
    from .. import penalties

    known = {key.lower(): key for key in penalties.__all__ if key != "Penalty"}
    if str(name).lower() not in known:
        raise ValueError(f"penalty must be one of {', '.join(known.values())}; got {name!r}.")
    return getattr(penalties, known[name.lower()])()


def _weight_settings(command: str, model: str, job: Job) -> dict[str, Any]:
    """How the weight is found, where a search would be slow or would trust the data too much."""
    import numpy as np

    from .._arrays import as_float
    from .._estimators._noise import measure_noise
    from .._problem._measurement import channels_first

    data = job.data[len(job.data) // 2]
    settings: dict[str, Any] = {"lam_rule": "noise"} if command == "ct" or data.size > _MAX_SEARCHED else {}
    if command not in _LEAST_ERROR:
        return settings
    finite = np.isfinite(job.data)
    spread = float(np.ptp(as_float(np.abs(job.data[finite]) if np.iscomplexobj(data) else job.data[finite])))
    if command == "smooth" and model == "L0L2Analysis":
        return {"lam": 0.01 * spread**2, "beta": 0, "isotropic": True}
    planes = channels_first(as_float(data), data.ndim - 1 if job.colour else None)
    if measure_noise(np.nan_to_num(planes, posinf=0, neginf=0), np.isfinite(planes)) < _LEAST_ERROR[command] * spread:
        return {"lam_rule": "noise", "noise_level": _LEAST_ERROR[command] * spread}
    return settings


def build(args: argparse.Namespace, job: Job) -> Any:
    """The estimator for `job`."""
    name = args.model or job.model or DEFAULTS[args.command]
    if args.model is None and name == "PatchDCT" and job.ndim != 2:
        name = "TotalVariation"  # Patches are for photographs, and are slow in a volume.
    estimator = getattr(sparse_estimators, name)(job.operator, ndim=job.ndim, channel_axis=-1 if job.colour else None)
    known = estimator.get_params(deep=False)
    defaults = job.defaults | {"verbose": sys.stderr.isatty() and not args.quiet}
    defaults |= _weight_settings(args.command, name, job)
    estimator.set_params(**{key: value for key, value in defaults.items() if key in known and "lam" in known})
    given = dict(args.set) | ({} if args.lam is None else {"lam": args.lam})
    settable = sorted(set(known) - {"operator", "image_shape", "ndim", "channel_axis", "callback"})
    if unknown := [key for key in given if key.partition("__")[0] not in settable]:
        raise ValueError(f"{name} has no parameter {unknown[0]} to set. It has {', '.join(settable)}.")
    if any(key.startswith("penalty") for key in given):
        given["penalty"] = _penalty(given.get("penalty"))
    if nested := [key for key in given if "__" in key and not key.startswith("penalty__")]:
        raise ValueError(f"{name} has no parameter {nested[0]} to set.")
    return estimator.set_params(**given)
