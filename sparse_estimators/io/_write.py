"""The output file: checked before the work starts, and written in one step."""

import os
import secrets
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays import Array, find_channel_axis
from ._picture import Picture, axes_of

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"} | {
    suffix: suffix for suffix in (".npy", ".npz", ".mat", ".h5")
}


def _rounded(values: Array, dtype: np.dtype) -> Array:
    limits, whole = np.iinfo(dtype), np.rint(values).astype(np.float64)
    if clipped := np.count_nonzero((whole < limits.min) | (whole > limits.max)):
        warnings.warn(
            f"{clipped} value(s), out of a range from {values.min():.5g} to {values.max():.5g}, are clipped to fit "
            f"{dtype}. --float with a .tif or .npy output keeps them.",
            stacklevel=1,
        )
    return np.clip(whole, limits.min, np.nextafter(limits.max + 1.0, 0)).astype(dtype)


def _stretched(values: Array, dtype: np.dtype) -> Array:
    low, high = float(values.min()), float(values.max())
    warnings.warn(
        f"Values from {low:.5g} to {high:.5g} are stretched over the range of {dtype}. "
        "A .tif or .npy output keeps their units.",
        stacklevel=1,
    )
    return _rounded((values - low) / (high - low or 1) * np.iinfo(dtype).max, dtype)


def _write_bitmap(file: IO[bytes], samples: Array, like: Picture, kind: str) -> None:
    if samples.dtype == np.uint16 and samples.ndim == 3:  # Pillow has no such mode.
        import png

        height, width, planes = samples.shape
        writer = png.Writer(width, height, greyscale=planes < 3, alpha=planes % 2 == 0, bitdepth=16)
        writer.write(file, samples.reshape(height, -1))
        return
    from PIL import Image

    options = {
        "icc_profile": like.metadata.get("profile"),
        "dpi": like.metadata.get("dpi"),
        "quality": 95,
        "subsampling": 0,
    }
    Image.fromarray(samples).save(file, kind, **{name: value for name, value in options.items() if value is not None})


def _write_tiff(file: IO[bytes], samples: Array, like: Picture) -> None:
    import tifffile

    options, planes = (
        dict(like.metadata.get("tiff", {})),
        samples.shape[-1] if like.colour or like.alpha is not None else 1,
    )
    if samples.dtype not in ((np.uint8,) if planes > 1 else (np.uint8, np.uint16, np.float32)):
        options.pop("imagej", None)
    if "tiff" in like.metadata:
        options["metadata"] = options.get("metadata", {}) | {"axes": like.axes.removesuffix("S") + "S" * (planes > 1)}
    rgb = planes - (like.alpha is not None) in (3, 4)
    if planes > 1:
        options["planarconfig"] = "contig"
    if like.alpha is not None:
        options["extrasamples"] = ["unspecified"] * (planes - (4 if rgb else 2)) + ["unassalpha"]
    tifffile.imwrite(
        file, samples, photometric="rgb" if rgb else "minisblack", iccprofile=like.metadata.get("profile"), **options
    )


def _write_array(file: IO[bytes], samples: Array, kind: str) -> None:
    if kind == ".npy":
        np.save(file, samples)
    elif kind == ".npz":
        np.savez(file, image=samples)
    elif kind == ".mat":
        import scipy.io

        scipy.io.savemat(file, {"image": samples})
    else:
        import h5py

        with h5py.File(file, "w") as container:
            container["image"] = samples


class _Output:
    """A file that may be written: it is new unless `overwrite`."""

    def __init__(self, name: str, overwrite: bool):
        self._name, self._path, self._overwrite = name, Path(name).resolve(), overwrite
        path, suffix = self._path, Path(name).suffix.lower()
        if suffix not in _FORMATS:
            raise ValueError(f"The output {name} must end in one of {', '.join(_FORMATS)}.")
        if path.exists() and not path.is_file():
            raise OSError(f"{name} exists and is not a file.")
        self._check_new()
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise OSError(
                f"The folder {path.parent} {'cannot be written' if path.parent.exists() else 'does not exist'}."
            )
        self._kind = _FORMATS[suffix]

    def _check_new(self) -> None:
        if self._path.exists() and not self._overwrite:
            raise FileExistsError(f"{self._name} exists. Pass --overwrite to replace it.")

    def prepare(self, like: Picture, keep_float: bool) -> None:
        """Settle the type for values that are laid out `like` so; refuse a format that cannot hold them."""
        dtype, kind = like.values.dtype.newbyteorder("="), self._kind
        self._like, self._stretch = like, False
        self._dtype = dtype if dtype.kind in "iu" and not keep_float else None
        if kind == "TIFF" and like.values.ndim < 2:
            raise ValueError("TIFF cannot hold a 1-D signal. Write a .npy file.")
        if kind not in ("PNG", "JPEG"):
            return
        planes = (like.values.shape[-1] if like.colour else 1) + (like.alpha is not None)
        lacks = {
            "floating point": keep_float,
            f"an array of shape {like.values.shape}": like.values.ndim - like.colour != 2 or planes > 4,
            "an alpha channel": planes % 2 == 0 and (kind == "JPEG" or dtype not in (np.uint8, np.uint16)),
            "16 bits": kind == "JPEG" and dtype == np.uint16,
        }
        if lost := [what for what, applies in lacks.items() if applies]:
            raise ValueError(f"{kind} cannot hold {lost[0]} for this input. Write a .tif or .npy file.")
        if dtype not in (np.uint8, np.uint16):
            self._dtype, self._stretch = np.dtype(np.uint8 if kind == "JPEG" or like.colour else np.uint16), True

    def _samples(self, values: Array) -> Any:
        if np.iscomplexobj(values) and not self._kind.startswith("."):
            values = np.abs(values)
        if self._dtype is not None:
            values = (_stretched if self._stretch else _rounded)(values, self._dtype)
        if (alpha := self._like.alpha) is None:
            return np.ascontiguousarray(values)
        return np.concatenate([values.reshape(*alpha.shape, -1), alpha[..., None].astype(values.dtype)], axis=-1)

    def write(self, values: Array) -> None:
        """Write beside the target and then rename, so that the target is never seen in part."""
        samples = self._samples(values)
        temporary = self._path.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with temporary.open("x+b") as file:
                if self._kind == "TIFF":
                    _write_tiff(file, samples, self._like)
                elif self._kind in ("PNG", "JPEG"):
                    _write_bitmap(file, samples, self._like, self._kind)
                else:
                    _write_array(file, samples, self._kind)
                file.flush()
                os.fsync(file.fileno())
            if self._path.exists() and self._overwrite:
                temporary.chmod(self._path.stat().st_mode)
            self._check_new()
            temporary.replace(self._path)
        finally:
            temporary.unlink(missing_ok=True)


def check_writable(
    path: str | os.PathLike[str], like: Picture | None = None, *, keep_float: bool = False, overwrite: bool = True
) -> None:
    """Raise now what `write` would raise after the work is done. The parameters are those of `write`."""
    output = _Output(os.fspath(path), overwrite)
    if like is not None:
        output.prepare(like, keep_float)


def write(
    path: str | os.PathLike[str],
    values: Any,
    like: Picture | None = None,
    *,
    keep_float: bool = False,
    overwrite: bool = True,
) -> None:
    """Write `values` in the format that the suffix of `path` names. The file is never seen in part.

    Parameters
    ----------
    path : str or path
    values : array or Picture
    like : Picture, optional
        The output gets its type, layout and metadata.
    keep_float : bool
        Do not round to the integer type of `like`.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    if like is None:
        array = np.asarray(values)
        colour = find_channel_axis(array.shape, "auto") is not None
        like = values if isinstance(values, Picture) else Picture(array, axes=axes_of(array.ndim, colour))
    output = _Output(os.fspath(path), overwrite)
    output.prepare(like, keep_float)
    output.write(np.asarray(values))
