"""Formats that are known and not read. Some would otherwise pass for one that is, and give a preview or a header."""

from .._format import Format, Source, starts_with
from .._picture import Picture

_BIO_FORMATS = "Convert it to OME-TIFF, as Fiji's Bio-Formats does"
# The name, the suffixes, the signature, and the way out.
_KNOWN = [
    (
        "a camera's raw file",
        ".arw .cr2 .cr3 .dng .nef .nrw .orf .pef .raf .rw2 .srw",
        b"",
        "Develop it to a 16-bit TIFF",
    ),
    ("HEIF, AVIF or a video", ".avi", rb".{4}ftyp", "Save it as PNG or TIFF"),
    ("JPEG 2000 or JPEG XL", "", rb"\0\0\0\x0c(jP  |JXL )|\xff\x4f\xff\x51|\xff\x0a", "Save it as PNG or TIFF"),
    ("a Photoshop, OpenEXR or PDF file", "", rb"8BPS|v/1\x01|%PDF", "Save it as TIFF"),
    ("a microscope maker's file", ".czi .nd2 .lif .oib .oir .vsi .dm3 .dm4 .dv", b"", _BIO_FORMATS),
    ("MRC, FITS, NRRD or MetaImage", ".mrc .mha .mhd", rb"SIMPLE  =|NRRD000", _BIO_FORMATS),
    ("MINC, PAR/REC, AFNI or GIFTI", ".mnc .mnc.gz .par .head .brik .brik.gz .gii", b"", "Convert it to NIfTI"),
    ("a spreadsheet", ".xls .xlsx .ods", b"", "Save it as CSV"),
    ("a plain PNM or a PAM", "", rb"P[1237]\s+[#\dW]", "Save it as PNG"),
]


def _advice(source: Source) -> str | None:
    for name, suffixes, signature, way_out in _KNOWN:
        if source.path.name.lower().endswith(tuple(suffixes.split())) or (signature and starts_with(signature)(source)):
            return f"{source.path} is {name}, which is not read. {way_out}."
    return None


def _refuse(source: Source) -> Picture:
    raise ValueError(_advice(source))


FORMAT = Format("an unsupported format", lambda source: _advice(source) is not None, _refuse, named_arrays=True)
