"""The list of commands, and the flags that they share."""

import argparse
import ast
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ._command import InputFile, number_or_auto
from ._ct import CT
from ._deblur import DEBLUR
from ._denoise import DENOISE, SMOOTH
from ._models import DEFAULTS, MODELS, find_model
from ._mri import MRI

COMMANDS = {command.name: command for command in (DENOISE, SMOOTH, DEBLUR, CT, MRI)}
_FILE_HELP = "PNG, JPEG, TIFF, DICOM, .npy, .npz, .mat, HDF5 or text; FILE:NAME picks one of several arrays"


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
    add("input", type=InputFile, metavar="INPUT", help=_FILE_HELP)
    add("output", metavar="OUTPUT", help=".png, .jpg, .tif, .npy, .npz, .mat or .h5")
    add("--model", type=find_model, help=f"{', '.join(MODELS)} (default: {DEFAULTS[name]})")
    add(
        "--lam",
        type=number_or_auto,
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
    for command in COMMANDS.values():
        command.add_flags(_command(commands, command.name, command.summary))
    return parser.parse_args(argv)
