"""Formats that are known and not read. Some would otherwise pass for one that is, and give a preview or a header."""

from .._format import Format, Source, starts_with
from .._picture import Picture

# For each way out: the formats, with their suffixes or their signature.
_KNOWN: dict[str, dict[str, str | bytes]] = {
    "Develop it to a 16-bit TIFF": {"a camera's raw file": ".arw .cr2 .cr3 .dng .nef .nrw .orf .pef .raf .rw2 .srw"},
    "Save it as PNG or TIFF": {
        "HEIF": rb".{4}ftyp(hei|mif1)",
        "AVIF": rb".{4}ftypavi",
        "a video": rb".{4}ftyp|RIFF.{4}AVI ",
        "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
        "JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
        "a Photoshop file": rb"8BPS",
        "OpenEXR": rb"v/1\x01",
        "PDF": rb"%PDF",
        "plain PNM": rb"P[123]\s+[#\d]",
        "PAM": rb"P7\s",
    },
    "Convert it to OME-TIFF, as Fiji's Bio-Formats does": {
        "Zeiss CZI": ".czi",
        "Nikon ND2": ".nd2",
        "Leica LIF": ".lif",
        "an Olympus file": ".oib .oir .vsi",
        "a Gatan file": ".dm3 .dm4",
        "DeltaVision": ".dv",
        "MRC": ".mrc",
        "FITS": rb"SIMPLE  =",
    },
    "Convert it to NIfTI": {
        "NRRD": rb"NRRD000",
        "MetaImage": ".mha .mhd",
        "MINC": ".mnc .mnc.gz",
        "PAR/REC": ".par .rec",
        "AFNI": ".head .brik .brik.gz",
    },
    "Save it as CSV": {"a spreadsheet": ".xls .xlsx .ods"},
}


def _advice(source: Source) -> str | None:
    file = source.path.name.lower()
    for way_out, formats in _KNOWN.items():
        for name, mark in formats.items():
            if starts_with(mark)(source) if isinstance(mark, bytes) else file.endswith(tuple(mark.split())):
                return f"{source.path} is {name}, which is not read. {way_out}."
    return None


def _refuse(source: Source) -> Picture:
    raise ValueError(_advice(source))


FORMAT = Format("an unsupported format", lambda source: _advice(source) is not None, _refuse, named_arrays=True)
