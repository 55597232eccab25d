"""From ``--model``, ``--lam`` and ``--set`` to an estimator."""

import argparse
import sys
from typing import Any

import sparse_estimators

from ._command import Job

_NOT_MODELS = ("BlindDeconvolution", "ModelFitWarning", "Progress")
# By name alone, since --help imports no estimator.
MODELS = [name for name in dir(sparse_estimators) if name[0].isupper() and name not in _NOT_MODELS]
DEFAULTS = {
    "denoise": "PatchDCT",
    "smooth": "L0L2Analysis",
    "deblur": "PatchDCT",
    "ct": "TotalVariation",
    "mri": "TotalVariation",
}
# Smoothing takes texture for noise. This is that texture's size, over the data's range.
_TEXTURE = 0.1
_SHORT = {"tv": "TotalVariation", "tgv": "TotalGeneralizedVariation", "mcp": "MCPRestorer", "rl": "RichardsonLucy"}


def find_model(text: str) -> str:
    """The class's name, from that name in any case or from its short form."""
    name = ({name.lower(): name for name in MODELS} | _SHORT).get(text.lower())
    if name is None or name not in MODELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(MODELS)}")
    return name


def _penalty(name: Any) -> Any:
    from .. import penalties

    known = {key.lower(): key for key in penalties.__all__ if key != "Penalty"}
    if str(name).lower() not in known:
        raise ValueError(f"penalty must be one of {', '.join(known.values())}; got {name!r}.")
    return getattr(penalties, known[name.lower()])()


def _smoothing(model: str, job: Job) -> dict[str, Any]:
    """The parameters that flatten texture. For L0 they are those of Xu, Lu, Xu and Jia (2011)."""
    import numpy as np

    values = job.data[np.isfinite(job.data)]
    size = _TEXTURE * float(np.ptp(np.abs(values) if np.iscomplexobj(values) else values.astype(np.float64)))
    if model == "L0L2Analysis":
        return {"lam": size**2, "beta": 0, "isotropic": True}
    return {"lam_rule": "noise", "noise": "white", "noise_level": size}


def build(args: argparse.Namespace, job: Job) -> Any:
    """The estimator for `job`."""
    name = args.model or job.model or DEFAULTS[args.command]
    if args.model is None and name == "PatchDCT" and job.ndim != 2:
        name = "TotalVariation"  # Patches are for photographs, and are slow in a volume.
    estimator = getattr(sparse_estimators, name)(job.operator, ndim=job.ndim, channel_axis=-1 if job.colour else None)
    known = estimator.get_params(deep=False)
    defaults = job.defaults | {"verbose": sys.stderr.isatty() and not args.quiet}
    if args.command == "smooth":
        defaults |= _smoothing(name, job)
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
