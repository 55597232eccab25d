"""A decoding plugin for pydicom, by imagecodecs: lossless and 12-bit JPEG, JPEG-LS and JPEG 2000.

Scanners often write these. pydicom's own plugins for them need further packages, of which one is GPL.
"""

from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels.decoders.base import Decoder

_SYNTAXES = [*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes]


def is_available(syntax: str) -> bool:
    """Whether this plugin decodes the transfer syntax."""
    return syntax in _SYNTAXES


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    """The samples of one frame. pydicom corrects their sign and converts their colours."""
    if runner.transfer_syntax in uid.JPEG2000TransferSyntaxes:
        samples = imagecodecs.jpeg2k_decode(encoded, planar=False)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # The codec has undone these.
            runner.set_option("photometric_interpretation", "RGB")
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        samples = imagecodecs.jpegls_decode(encoded)
    else:
        space = "RGB" if runner.samples_per_pixel > 1 else None  # The same in and out: no conversion.
        samples = imagecodecs.jpeg8_decode(encoded, colorspace=space, outcolorspace=space)
    runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", 8 * samples.itemsize)
    return samples.tobytes()


def pixel_array(dataset: Any) -> Any:
    """Like ``dataset.pixel_array``. The decoder is our own, so that pydicom stays as it is for other code."""
    decoder = Decoder(dataset.file_meta.TransferSyntaxUID)
    decoder.add_plugin("imagecodecs", (__name__, decode_frame.__name__))
    return decoder.as_array(dataset)[0]
