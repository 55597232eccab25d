"""The commands and their flags."""

import argparse
import ast
import math
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ._models import DEFAULTS, MODELS, find_model

_FILE_HELP = "PNG, JPEG, TIFF, DICOM, .npy, .npz, .mat, HDF5 or text; FILE:NAME picks one of several arrays"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any):
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _number_or_auto(text: str) -> float | str:
    if text == "auto":
        return text
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number such as 0.5, or auto; got {text!r}")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    try:
        return name, ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(value, value))
    except (ValueError, SyntaxError, TypeError):
        return name, value


def _rows(text: str) -> slice:
    start, colon, stop = text.partition(":")
    if not (start + stop).isdecimal() or not (colon or start):
        raise argparse.ArgumentTypeError(f"expected an index or START:STOP, got {text!r}")
    return slice(int(start or 0), int(stop) if stop else None if colon else int(start) + 1)


def _command(commands: Any, name: str, summary: str) -> Any:
    parser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    add = parser.add_argument
    add("input", metavar="INPUT", help=_FILE_HELP)
    add("output", metavar="OUTPUT", help=".png, .jpg, .tif, .npy, .npz, .mat or .h5")
    add("--model", type=find_model, help=f"{', '.join(MODELS)} (default: {DEFAULTS[name]})")
    add(
        "--lam",
        type=_number_or_auto,
        help="the weight in the data's units; larger is smoother (default: from the data)",
    )
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter of the model, such as bounds=0,None or fidelity=poisson; repeatable",
    )
    add("--float", action="store_true", help="write floating point, with nothing rounded or clipped")
    add("--overwrite", action="store_true", help="replace OUTPUT if it exists")
    add("--quiet", action="store_true", help="no progress bar and no summary")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments. Wrong ones end the process with one line."""
    parser = _Parser(prog="sparse-estimators", description="Sharp images from noisy, blurred or incomplete data.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    for name, summary in [("denoise", "remove noise"), ("smooth", "flatten texture and keep the edges")]:
        add = _command(commands, name, summary).add_argument
        add("--volume", action="store_true", help="the pages are the slices of one volume, not separate images")

    add = _command(commands, "deblur", "undo a known blur").add_argument
    add("--psf", required=True, metavar="FILE", help="the point-spread function, 2-D or 3-D; it is scaled to sum to 1")

    ct = _command(commands, "ct", "reconstruct slices from a sinogram or a Data Exchange scan")
    add = ct.add_argument
    add("--angles", metavar="FILE|START:STOP", help="degrees: listed in a file, or even steps that end before STOP")
    add("--center", type=_number_or_auto, help="the axis as a detector index, or auto (default: see the manual)")
    add("--size", type=int, help="the image's side in pixels (default: what the detector covers)")
    add("--slices", type=_rows, default=slice(None), metavar="START:STOP", help="only these detector rows")
    add("--detector-spacing", type=float, default=1.0, metavar="LENGTH", help="of the detector's bins (default: 1)")
    add("--pixel-size", type=float, metavar="LENGTH", help="of the image (default: a bin, as seen at the axis)")
    add = ct.add_argument_group("fan beam").add_argument
    add("--source-distance", type=float, metavar="LENGTH", help="from the axis to the source")
    add("--detector-distance", type=float, metavar="LENGTH", help="from the axis to the flat detector")

    add = _command(commands, "mri", "reconstruct an image from centred Cartesian k-space").add_argument
    add("--mask", metavar="FILE", help="the sampled entries (default: those that are not zero)")
    add("--maps", metavar="FILE", help="coil sensitivities (default: estimated from the middle of k-space)")
    add("--volume", action="store_true", help="k-space has three spatial axes")
    return parser.parse_args(argv)
