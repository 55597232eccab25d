"""`write`: the type that the values get, and a file that is never seen in part."""

import os
import secrets
import shutil
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Shape
from ._format import Writer
from ._formats._samples import is_opaque, with_alpha
from ._formats._zarr import is_store
from ._lazy import LazyArray, slabs
from ._picture import Picture, lengths
from ._table import FORMATS

# Any result overshoots black and white a little. Clipping is reported if it cuts more than `_NOTICEABLE` of the values'
# range from more than `_MANY` of them, or more than `_GROSS` of the range from any.
_NOTICEABLE, _MANY, _GROSS = 0.005, 0.02, 0.25
_FOR_ANY_SHAPE = ("profile", "exif", "inverted")  # The metadata that say nothing of the layout.


def _writer(path: Path) -> Writer:
    writers = [entry.writer for entry in FORMATS if entry.writer]
    for writer in writers:
        if path.name.lower().endswith(writer.suffixes):
            return writer
    suffixes = ", ".join(suffix for writer in writers for suffix in writer.suffixes)
    raise ValueError(f"The output {path} must end in one of {suffixes}.")


def _check_places(path: Path, writer: Writer, overwrite: bool) -> None:
    for file in filter(Path.exists, [path, *map(path.with_suffix, writer.companions)]):
        if not (file.is_file() or (file.suffix.lower() == ".zarr" and is_store(file))):
            raise OSError(f"{file} exists and is not a file.")
        if not overwrite:
            raise FileExistsError(f"{file} exists. Pass --overwrite to replace it.")
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise OSError(f"The folder {folder} {'cannot be written' if folder.exists() else 'does not exist'}.")


def _as_picture(values: Any) -> Picture:
    picture = values if isinstance(values, Picture) else Picture(values)
    if picture.dtype.kind not in "biufc" or not picture.shape or 0 in picture.shape:
        raise ValueError(f"Only an array of numbers can be written, got {picture.dtype} of shape {picture.shape}.")
    return picture


def _laid_out(given: Any, like: Picture) -> Picture:
    """The values with the layout of `like`, as far as it applies. A picture keeps its own axes and spacing."""
    own = _as_picture(given)
    if own.shape == like.shape:
        picture = Picture(own.values, axes=like.axes, spacing=like.spacing, unit=like.unit, alpha=like.alpha)
        picture.metadata = dict(like.metadata)
    else:
        if like.alpha is not None and not is_opaque(like.alpha):
            raise ValueError(f"The alpha channel of `like`, which is {like.shape}, does not fit values of {own.shape}.")
        kept = {key: like.metadata[key] for key in _FOR_ANY_SHAPE if key in like.metadata}
        same_axes = own.ndim == like.ndim and (not like.colour or own.shape[-1] == like.shape[-1])
        picture = Picture(own.values, axes=like.axes if same_axes else own.axes, metadata=kept)
        if picture.colour != like.colour:
            kept.pop("profile", None)
        if like.spacing and like.unit != "inch" and own.spacing is None:
            warnings.warn(
                f"The values have the shape {own.shape} and `like` has {like.shape}, so its spacing is not written. "
                "Pass Picture(values, spacing=..., unit=...) as the values.",
                stacklevel=3,
            )
    if own.spacing is not None:
        if lengths(own) != lengths(picture):
            picture.metadata = {key: value for key, value in picture.metadata.items() if key not in ("affine", "nifti")}
        picture.axes, picture.spacing, picture.unit = own.axes, own.spacing, own.unit
    return picture


@dataclass
class _Rounding:
    """From values to integers, slab by slab: ``rint((values - offset) * gain)``, clipped."""

    dtype: np.dtype
    offset: float = 0.0
    gain: float = 1.0

    def __call__(self, values: Array) -> Array:
        limits = np.iinfo(self.dtype)
        if values.dtype.kind in "iu" and (self.offset, self.gain) == (0, 1):
            own = np.iinfo(values.dtype)
            return np.clip(values, max(limits.min, own.min), min(limits.max, own.max)).astype(self.dtype)
        whole = np.rint((values.astype(np.float64) - self.offset) * self.gain)
        return np.clip(whole, limits.min, np.nextafter(limits.max + 1.0, 0)).astype(self.dtype)


def _mapped(values: Any, function: Any, dtype: Any) -> Any:
    if isinstance(values, LazyArray):
        return LazyArray(values.shape, np.dtype(dtype), lambda box: function(values[box]))
    return function(values)


def _as_integers(values: Any, dtype: np.dtype, stretch: bool) -> Any:
    extremes = np.array([(slab.min(), slab.max()) for _, slab in slabs(values)], float)
    if not np.isfinite(extremes).all():
        raise ValueError(f"NaN and infinity do not fit {dtype}. Write floating point, to a .tif or .npy file.")
    low, high, limits = extremes.min(), extremes.max(), np.iinfo(dtype)
    if stretch:
        warnings.warn(
            f"Values from {low:.5g} to {high:.5g} are stretched over the range of {dtype}. "
            "A .tif or .npy output keeps their units.",
            stacklevel=4,
        )
        return _mapped(values, _Rounding(dtype, low, limits.max / (high - low or 1)), dtype)
    span = max(min(high, limits.max) - max(low, limits.min), 0)
    if (worst := max(limits.min - low, high - limits.max)) > (slack := 0.5 + _NOTICEABLE * span):
        count = sum(np.count_nonzero((s < limits.min - slack) | (s > limits.max + slack)) for _, s in slabs(values))
        if count > _MANY * values.size or worst > _GROSS * span:
            warnings.warn(
                f"{count} value(s), out of a range from {low:.5g} to {high:.5g}, are clipped to fit {dtype}. "
                "--float, or keep_float=True, with a .tif or .npy output keeps them.",
                stacklevel=4,
            )
    return _mapped(values, _Rounding(dtype), dtype)


def _typed(picture: Picture, wanted: np.dtype, stretch_to: np.dtype | None) -> Any:
    """The values in the type `wanted`, where that is of their kind or an integer type."""
    values = picture.values
    if values.dtype.kind == "c" and (stretch_to or wanted.kind in "iu"):
        values = _mapped(values, np.abs, np.finfo(values.dtype).dtype)
    if stretch_to is not None or (wanted.kind in "iu" and values.dtype != wanted):
        return _as_integers(values, stretch_to or wanted, stretch_to is not None)
    dtype = wanted if wanted.kind == values.dtype.kind and wanted.itemsize >= 4 else values.dtype.newbyteorder("=")
    return _mapped(values, lambda part: part.astype(dtype, copy=False), dtype)


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    """A hidden name with the same suffixes, under which nothing is left afterwards."""
    temporary = path.with_name(f".{secrets.token_hex(8)}.{path.name[-16:]}")
    try:
        yield temporary
    finally:
        shutil.rmtree(temporary) if temporary.is_dir() else temporary.unlink(missing_ok=True)


def _store_pieces(pieces: Iterator[Array], shape: Shape, file: Any) -> None:
    filled = 0
    for piece in pieces:
        if piece.shape[1:] != shape[1:] or filled + len(piece) > shape[0]:
            raise ValueError(
                f"A piece of shape {piece.shape} does not fit at {filled} along the first axis of {shape}."
            )
        file.require_dataset("values", shape, piece.dtype)[filled : filled + len(piece)] = piece
        filled += len(piece)
    if filled != shape[0]:
        raise ValueError(f"The pieces end at {filled} along the first axis of {shape}.")


@contextmanager
def _computed(values: Any, shape: Shape, path: Path) -> Iterator[Any]:
    """Values that can be read in any order, and twice. What has to be computed goes through a file, once."""
    if isinstance(values, np.ndarray):
        yield np.asarray(values)
    elif isinstance(values, Iterator) or hasattr(values, "dask"):
        import h5py

        with _beside(path) as temporary, h5py.File(temporary, "w") as file:
            if isinstance(values, Iterator):
                _store_pieces(values, shape, file)
            else:
                values.store(file.create_dataset("values", shape, values.dtype), scheduler="threads")
            yield LazyArray(shape, file["values"].dtype, file["values"].__getitem__)
    else:
        yield LazyArray(shape, np.dtype(values.dtype).newbyteorder("="), values.__getitem__)


def _put_in_place(temporary: Path, path: Path) -> None:
    if temporary.is_file():
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if path.is_file():
            temporary.chmod(path.stat().st_mode)
    if not (path.exists() and (path.is_dir() or temporary.is_dir())):
        temporary.replace(path)
        return
    with _beside(path) as old:  # A folder cannot be renamed over another.
        path.replace(old)
        try:
            temporary.replace(path)
        except BaseException:
            old.replace(path)
            raise


def _as_stored(like: Picture, writer: Writer) -> Picture:
    """Booleans as bytes, for the formats that have none."""
    if like.dtype != bool or not writer.true_value:
        return like
    return replace(like, values=_mapped(like.values, lambda part: part * np.uint8(writer.true_value), np.uint8))


def check_writable(
    path: str | os.PathLike[str], like: Picture | None = None, *, keep_float: bool = False, overwrite: bool = True
) -> None:
    """Raise now what `write` would raise after the work is done. The parameters are those of `write`."""
    target = Path(path).expanduser()
    writer = _writer(target)
    _check_places(target, writer, overwrite)
    if like is not None:
        writer.check(_as_picture(like), keep_float)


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
    values : array, Picture or iterator of arrays
        An iterator gives the pieces along the first axis of `like`. These, and a Dask array, need not fit in memory:
        they pass through a temporary file beside the output.
    like : Picture, optional
        The output gets its type, layout and metadata. Of another shape, only its type, colour profile and EXIF.
    keep_float : bool
        Do not round to the type of `like`.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    if isinstance(like, str | os.PathLike):
        raise TypeError(f"like must be what read() returns, not a file's name: pass like=read({str(like)!r}).")
    target, like = Path(path).expanduser(), None if like is None else _as_picture(like)
    if pieces := isinstance(values, Iterator):
        if like is None:
            raise TypeError("Pieces need `like`, for the shape of the whole.")
        check_writable(target, like, keep_float=keep_float, overwrite=overwrite)
    picture = replace(_as_picture(values)) if like is None else _laid_out(like.values if pieces else values, like)
    writer = _writer(target)
    _check_places(target, writer, overwrite)
    if keep_float:
        picture.metadata = {key: value for key, value in picture.metadata.items() if key != "scaling"}
    place = target.resolve()
    with ExitStack() as stack:
        picture.values = stack.enter_context(_computed(values if pieces else picture.values, picture.shape, place))
        temporary = stack.enter_context(_beside(place.with_name(target.name)))
        for suffix in writer.companions:
            stack.callback(temporary.with_suffix(suffix).unlink, missing_ok=True)
        picture = _as_stored(picture, writer)
        wanted = (picture if like is None or keep_float or like.dtype == bool else like).dtype.newbyteorder("=")
        model = like if like is not None and like.shape == picture.shape else picture
        if model.dtype != wanted:
            model = replace(picture, values=np.broadcast_to(np.zeros((), wanted), picture.shape))
        picture.values = _typed(picture, wanted, writer.check(model, keep_float))
        if picture.alpha is not None and not writer.separate_alpha:
            samples = with_alpha(np.asarray(picture.values), picture.alpha)
            picture = replace(picture, values=samples, axes=picture.axes.removesuffix("S") + "S", alpha=None)
        writer.write(temporary, picture)
        _check_places(target, writer, overwrite)
        for suffix in writer.companions:
            _put_in_place(temporary.with_suffix(suffix), place.with_suffix(suffix))
        _put_in_place(temporary, place)
