"""From ``--model``, ``--lam`` and ``--set`` to an estimator."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

import sparse_estimators

from .. import penalties
from .._estimators._base import Reconstructor

if TYPE_CHECKING:
    from ._commands import Job

MODELS = {
    name: model
    for name in sparse_estimators.__all__
    if isinstance(model := getattr(sparse_estimators, name), type) and issubclass(model, Reconstructor)
}
DEFAULTS = {
    "denoise": "MCPRestorer",
    "smooth": "L0L2Analysis",
    "deblur": "TotalVariation",
    "ct": "TotalVariation",
    "mri": "TotalVariation",
}
_SHORT = {"tv": "TotalVariation", "tgv": "TotalGeneralizedVariation", "mcp": "MCPRestorer"}


def find_model(text: str) -> str:
    """The class's name, from that name in any case or from its short form."""
    name = ({name.lower(): name for name in MODELS} | _SHORT).get(text.lower())
    if name not in MODELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(MODELS)}")
    return name


def _penalty(name: Any) -> penalties.Penalty:
    known = {key.lower(): key for key in penalties.__all__ if key != "Penalty"}
    if str(name).lower() not in known:
        raise ValueError(f"penalty must be one of {', '.join(known.values())}; got {name!r}.")
    return getattr(penalties, known[name.lower()])()


def _smoothing(model: str, data: np.ndarray) -> dict[str, Any]:
    """A clean picture shows no noise to choose a weight from, so the strength follows its range."""
    spread = float(np.ptp(np.abs(values) if np.iscomplexobj(values := data[np.isfinite(data)]) else values + 0.0))
    if model == "L0L2Analysis":
        return {"lam": 0.01 * spread**2, "beta": 0, "isotropic": True}
    return {"lam_rule": "noise", "noise_level": 0.1 * spread}


def build(args: argparse.Namespace, job: "Job") -> Any:
    """The estimator for `job`."""
    name = args.model or DEFAULTS[args.command]
    estimator = MODELS[name](job.operator, ndim=job.ndim, channel_axis=-1 if job.colour else None)
    known = estimator.get_params(deep=False)
    defaults = job.defaults | {"verbose": sys.stderr.isatty() and not args.quiet}
    if args.command == "smooth":
        defaults |= _smoothing(name, job.data)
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
