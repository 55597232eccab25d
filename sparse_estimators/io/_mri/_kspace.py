"""What the raw formats give, and the geometry that their header states."""

from dataclasses import dataclass
from xml.etree import ElementTree

from ..._arrays import Array, Shape
from .._picture import Picture


@dataclass(eq=False, repr=False, kw_only=True)
class KSpace(Picture):
    """An MRI scan, for `prepare_kspace`. Its values are zero where nothing was measured.

    The axes before C, the coils, count separate images: slices, contrasts, repetitions. Those after it are centred
    Cartesian k-space, or else (readout, sample).

    Parameters
    ----------
    trajectory : ndarray, optional
        In cycles a pixel, with the shape of the values less the coils, and then the image's axes.
    image_shape : tuple of int, optional
        That of one image. On the grid, it is shorter than the values along an oversampled readout.
    pixel_size : tuple of float, optional
        Along each of the image's axes, in millimetres.
    noise : ndarray of shape (coil, sample), optional
        A scan without excitation.
    calibration : ndarray, optional
        Like the values: the lines for the coil maps, where those are not among each image's own.
    """

    trajectory: Array | None = None
    image_shape: Shape | None = None
    pixel_size: tuple[float, ...] | None = None
    noise: Array | None = None
    calibration: Array | None = None


class Header:
    """The first encoding of an ISMRMRD header. Only the few fields that are asked for need to be valid."""

    def __init__(self, xml: bytes | str):
        root = ElementTree.fromstring(xml.strip(b"\0") if isinstance(xml, bytes) else xml)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        self._root = root

    def text(self, path: str) -> str:
        """A field, or nothing."""
        return (self._root.findtext(f"encoding/{path}") or "").strip()

    def matrix(self, space: str) -> dict[str, int]:
        """The samples along x, y and z of the "encoded" or the "recon" space. The readout is x."""
        return {axis: max(int(self.text(f"{space}Space/matrixSize/{axis}") or 1), 1) for axis in "xyz"}

    def field_of_view(self, space: str) -> dict[str, float]:
        """Likewise in millimetres; 0 if it is not stated."""
        return {axis: float(self.text(f"{space}Space/fieldOfView_mm/{axis}") or 0) for axis in "xyz"}

    def readout_pixels(self, n_samples: int) -> int:
        """The pixels along a Cartesian readout that remain without its oversampling."""
        encoded, wanted = self.field_of_view("encoded")["x"], self.field_of_view("recon")["x"]
        return max(round(n_samples * wanted / encoded), 1) if 0 < wanted < encoded else n_samples

    def pixel_size(self, space: str, sizes: dict[str, int]) -> tuple[float, ...] | None:
        """For a grid of these `sizes` over that space's field of view."""
        lengths = tuple(self.field_of_view(space)[axis] / n for axis, n in sizes.items())
        return lengths if min(lengths) > 0 else None
