"""The list of commands, and the flags that they share."""

import argparse
import ast
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ._command import number_or_auto
from ._ct import CT
from ._deblur import DEBLUR
from ._denoise import DENOISE, SMOOTH
from ._models import DEFAULTS, MODELS, find_model
from ._mri import MRI

COMMANDS = {command.name: command for command in (DENOISE, SMOOTH, DEBLUR, CT, MRI)}
_INPUT_HELP = (
    "an image, array or table in any usual format, or a folder or a quoted pattern of slices; FILE:NAME picks one of "
    "several arrays"
)
_OUTPUT_HELP = ".png, .jpg, .tif, .ome.tif, .nii, .nii.gz, .zarr, .npy, .npz, .mat, .h5, .csv, or a folder"
_LAM_HELP = (
    "the weight; larger is smoother (default: from the data). A variance for PatchDCT; in the data's units squared "
    "for L0L2Analysis, L0Framelet and L1overL2Gradient; and in the data's units for the other models"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any):
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    try:
        return name, ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(value, value))
    except (ValueError, SyntaxError, TypeError):
        return name, value


def _command(commands: Any, name: str, summary: str) -> Any:
    parser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help=_INPUT_HELP)
    add("output", metavar="OUTPUT", help=_OUTPUT_HELP)
    add("--model", type=find_model, help=f"{', '.join(MODELS)} (default: {DEFAULTS[name]})")
    add("--lam", type=number_or_auto, help=_LAM_HELP)
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter of the model, such as bounds=0,None or fidelity=poisson; repeatable",
    )
    add("--float", action="store_true", help="write floating point, with nothing rounded or clipped")
    add("--suffix", help="the format in an output folder, such as .png (default: the input's, or else .tif)")
    add("--overwrite", action="store_true", help="replace OUTPUT if it exists")
    add("--quiet", action="store_true", help="no progress bar and no summary")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments. Wrong ones end the process with one line."""
    parser = _Parser(prog="sparse-estimators", description="Sharp images from noisy, blurred or incomplete data.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in COMMANDS.values():
        command.add_flags(_command(commands, command.name, command.summary))
    return parser.parse_args(argv)
