"""The point spread functions of fluorescence microscopes, from their optics.

The model is the vectorial diffraction integral of Richards and Wolf (1959) for a freely rotating dipole, with the
path difference of Gibson and Lanni (1992) for a source at depth ``d`` in a sample of another refractive index. A ray
has the angle ``a`` in the immersion medium, of index ``n_i``, and ``b`` in the sample: ``n_i sin a = n_s sin b``. At
the distance ``r`` from the axis, with the focus moved by ``z`` into the sample, the intensity is

    |I_0|^2 + 2 |I_1|^2 + |I_2|^2,
    I_m = integral of  g_m J_m(k r n_i sin a) exp(i k (d n_s cos b - z n_i cos a)) sqrt(cos a) sin a  da,
    g_0 = t_s + t_p cos b,   g_1 = t_p sin b,   g_2 = t_s - t_p cos b,

over the aperture. ``k`` is the wavenumber in vacuum, and ``t_s`` and ``t_p`` are Fresnel's transmission coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from .._arrays import Array, Shape, check_positive, check_shape

_AIRY_DIAMETER = 1.22  # Of the first dark ring, in wavelengths over the numerical aperture.
_SAMPLES_PER_AIRY = 16  # Across that diameter, of the grid on which a pixel or a pinhole is integrated.
_RINGS = 8  # The radius of a kernel in focus, in Airy units. It holds about 99 % of the light.
_CONFOCAL_DEPTHS = 3  # How far a confocal kernel reaches along the axis, in distances to the first axial zero.
_PIXELS_PER_AIRY = (0.05, 200)  # Outside this range the wavelength and the spacing cannot be in one unit.
_MAX_PINHOLE = 15  # Airy units. A larger number is probably in micrometres.


@dataclass(frozen=True)
class _Optics:
    """An objective and a sample, at one wavelength."""

    numerical_aperture: float
    wavelength: float
    immersion_index: float
    sample_index: float
    depth: float

    @property
    def airy_unit(self) -> float:
        """The diameter of the Airy disc."""
        return _AIRY_DIAMETER * self.wavelength / self.numerical_aperture

    @property
    def half_angle(self) -> float:
        """Of the cone of light in the immersion medium."""
        return math.asin(self.numerical_aperture / self.immersion_index)

    def intensity(self, z: Array, r: Array) -> Array:
        """The intensity in the module's docstring, as ``(z, r)``."""
        n_i, n_s, k = self.immersion_index, self.sample_index, 2 * np.pi / self.wavelength
        radians = k * (r.max() * self.numerical_aperture + np.abs(z).max() * n_i + self.depth * n_s)
        nodes, weights = special.roots_legendre(100 + int(radians / 2))
        a = (nodes + 1) / 2 * self.half_angle
        cos_a, sin_b = np.cos(a), n_i / n_s * np.sin(a)
        cos_b = np.sqrt(1 - sin_b**2 + 0j)  # Imaginary beyond the critical angle, where the wave decays with depth.
        t_s, t_p = 2 * n_i * cos_a / (n_i * cos_a + n_s * cos_b), 2 * n_i * cos_a / (n_s * cos_a + n_i * cos_b)
        pupil = np.exp(1j * k * (self.depth * n_s * cos_b - np.outer(z, n_i * cos_a)))
        pupil *= weights * np.sqrt(cos_a) * np.sin(a)
        x = np.outer(k * n_i * np.sin(a), r)
        j_0, j_1 = special.j0(x), special.j1(x)
        j_2 = np.divide(2 * j_1, x, out=np.ones_like(x), where=x > 0) - j_0
        terms = (t_s + t_p * cos_b, j_0), (2**0.5 * t_p * sin_b, j_1), (t_s - t_p * cos_b, j_2)
        return np.sum([np.abs((pupil * g) @ bessel) ** 2 for g, bessel in terms], axis=0)

    def focus(self) -> float:
        """The ``z`` at which the source is brightest. Refraction moves it away from `depth`."""
        if self.sample_index == self.immersion_index or not self.depth:
            return self.depth
        z = np.arange(0, 3 * self.depth + self.wavelength, self.wavelength / 50)
        return float(z[self.intensity(z, np.zeros(1)).argmax()])

    def profiles(self, z: Array, reach: float) -> list[CubicSpline]:
        """For each plane, the intensity as a function of the radius, up to `reach`."""
        step = self.airy_unit / _SAMPLES_PER_AIRY / 2
        r = step * np.arange(math.ceil(reach / step) + 4)
        return [CubicSpline(r, plane, bc_type=((1, 0.0), "not-a-knot")) for plane in self.intensity(z, r)]


def _check_optics(
    numerical_aperture: float, wavelength: float, immersion_index: float, sample_index: float | None, depth: float
) -> _Optics:
    optics = _Optics(
        check_positive(numerical_aperture, "numerical_aperture"),
        check_positive(wavelength, "wavelength"),
        check_positive(immersion_index, "immersion_index"),
        check_positive(immersion_index if sample_index is None else sample_index, "sample_index"),
        check_positive(depth, "depth", zero=True),
    )
    if numerical_aperture >= immersion_index:
        raise ValueError(
            f"A numerical aperture of {numerical_aperture} needs an immersion index above it, got {immersion_index}. "
            "Air has 1, water 1.33 and oil about 1.515."
        )
    return optics


def _grid(
    image_shape: Sequence[int], spacing: float | Sequence[float], optics: _Optics, defocus: float = np.inf
) -> tuple[Shape, Array, Array]:
    """The kernel's shape, the ``z`` of each plane, and the pixel's height and width.

    The planes reach from any plane of the image to any other, but no farther than `defocus`. Across, the kernel holds
    the cone of light and some rings around it, but is no wider than the image.
    """
    sizes = check_shape(image_shape, "image_shape")
    if len(sizes) not in (2, 3):
        raise ValueError(f"image_shape must be (y, x) or (z, y, x), got {image_shape!r}.")
    steps = [check_positive(step, "spacing") for step in np.ravel(spacing).tolist()]
    if np.ndim(spacing) == 0:
        steps *= len(sizes)
    if len(steps) != len(sizes):
        raise ValueError(f"spacing must be one number or one for each of {len(sizes)} axes, got {spacing!r}.")
    for step in steps:
        if not _PIXELS_PER_AIRY[0] < (pixels := optics.airy_unit / step) < _PIXELS_PER_AIRY[1]:
            raise ValueError(
                f"With a wavelength of {optics.wavelength:g} and a spacing of {step:g}, the Airy disc is {pixels:.2g} "
                "pixels wide. Give both in the same unit, and the pixel's size in the sample, not on the camera."
            )
    planes = int(min(sizes[0] - 1, defocus / steps[0] + 1)) if len(sizes) == 3 else 0
    z, pixel = np.arange(-planes, planes + 1) * steps[0], np.array(steps[-2:])
    radius = _RINGS * optics.airy_unit + z[-1] * math.tan(optics.half_angle)
    across = 2 * np.minimum(np.ceil(radius / pixel).astype(int), (np.array(sizes[-2:]) - 1) // 2) + 1
    return (len(z), *across.tolist())[-len(sizes) :], optics.focus() + z, pixel


def _on_pixels(profiles: list[CubicSpline], shape: Shape, pixel: Array, airy_unit: float) -> Array:
    """The radial `profiles` integrated over each pixel, and scaled to sum to one. One quadrant is computed."""
    fine = np.ceil(pixel / airy_unit * _SAMPLES_PER_AIRY).astype(int)
    y, x = (
        (np.arange(n // 2 + 1)[:, None] + (np.arange(m) + 0.5) / m - 0.5) * step
        for n, m, step in zip(shape[-2:], fine, pixel, strict=True)
    )
    radii = np.hypot(y[:, :, None, None], x)
    quadrant = np.stack([profile(radii).sum(axis=(1, 3)) for profile in profiles]).clip(0)
    rows, columns = (np.abs(np.arange(n) - n // 2) for n in shape[-2:])
    psf = quadrant[:, rows[:, None], columns].reshape(shape)
    return psf / psf.sum()


def _corner(shape: Shape, pixel: Array) -> float:
    """The distance from the axis to the farthest corner."""
    return float(np.hypot(*(np.array(shape[-2:]) // 2 + 0.5) * pixel))


def widefield_psf(
    image_shape: Sequence[int],
    spacing: float | Sequence[float],
    *,
    numerical_aperture: float,
    wavelength: float,
    immersion_index: float = 1.0,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> Array:
    """The PSF of a widefield fluorescence microscope, by vectorial diffraction, integrated over each pixel.

    All lengths are in one unit of your choice.

    Parameters
    ----------
    image_shape : tuple of int
        Of the data: ``(z, y, x)``, or ``(y, x)`` for a thin sample in focus. It sets the kernel's size. Every plane of
        a stack casts haze on every other, so the kernel has ``2 z - 1`` planes; it is no wider than the image.
    spacing : float or tuple of float
        The voxel's size in the sample, for all axes or for each.
    numerical_aperture : float
    wavelength : float
        Of the emitted light, in vacuum.
    immersion_index : float, default=1
        The refractive index in front of the objective: 1 for air, 1.33 for water, about 1.515 for oil.
    sample_index : float, optional
        That of the sample. By default it equals the immersion medium's.
    depth : float, default=0
        The source's distance from the coverslip. Where the indices differ, it causes spherical aberration, and the
        order of the planes matters: they are taken to go deeper into the sample.

    Returns
    -------
    ndarray
        The float64 kernel, which sums to one. Its sizes are odd, and its focus is in the middle.

    Examples
    --------
    >>> psf = widefield_psf((9, 15, 15), (300, 100, 100), numerical_aperture=1.2, wavelength=520, immersion_index=1.33)
    >>> psf.shape, bool(psf[8, 7, 7] == psf.max())
    ((17, 15, 15), True)
    """
    optics = _check_optics(numerical_aperture, wavelength, immersion_index, sample_index, depth)
    sizes, z, pixel = _grid(image_shape, spacing, optics)
    return _on_pixels(optics.profiles(z, _corner(sizes, pixel)), sizes, pixel, optics.airy_unit)


def _through_pinhole(profile: CubicSpline, radius: float, r: Array) -> Array:
    """The light that passes a pinhole of `radius`, from a source at each distance `r` off its centre."""
    nodes, weights = special.roots_legendre(_SAMPLES_PER_AIRY + int(radius / r[1] / 2))
    rho, angle = radius * (nodes + 1) / 2, np.pi * (np.arange(2 * len(nodes)) + 0.5) / (2 * len(nodes))
    distances = np.abs(r[:, None, None] - rho[:, None] * np.exp(1j * angle))
    return profile(distances).mean(axis=2) @ (weights * (nodes + 1))


def confocal_psf(
    image_shape: Sequence[int],
    spacing: float | Sequence[float],
    *,
    numerical_aperture: float,
    wavelength: float,
    excitation_wavelength: float,
    pinhole: float = 1.0,
    immersion_index: float = 1.0,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> Array:
    """The PSF of a confocal microscope: that of the excitation, times the emitted light that passes the pinhole.

    Parameters
    ----------
    image_shape, spacing, numerical_aperture, wavelength, immersion_index, sample_index, depth
        As for `widefield_psf`.
    excitation_wavelength : float
        Of the laser, whose light is taken as circularly polarised.
    pinhole : float, default=1
        The pinhole's diameter in Airy units, which are ``1.22 wavelength / numerical_aperture``.

    Returns
    -------
    ndarray
        The float64 kernel, which sums to one. Its sizes are odd, and its focus is in the middle.

    Examples
    --------
    >>> psf = confocal_psf((9, 15, 15), 200, numerical_aperture=0.9, wavelength=520, excitation_wavelength=488)
    >>> bool(psf[0].sum() < psf[len(psf) // 2].sum() / 2)
    True
    """
    emission = _check_optics(numerical_aperture, wavelength, immersion_index, sample_index, depth)
    excitation = replace(emission, wavelength=check_positive(excitation_wavelength, "excitation_wavelength"))
    if not 0.25 < excitation.wavelength / emission.wavelength < 4:
        raise ValueError(f"The wavelengths {wavelength:g} and {excitation_wavelength:g} must be in the same unit.")
    if check_positive(pinhole, "pinhole", zero=True) > _MAX_PINHOLE:
        raise ValueError(
            f"pinhole is a diameter in Airy units, usually near 1 and at most {_MAX_PINHOLE}; got {pinhole}."
        )
    axial_zero = wavelength / (immersion_index * (1 - math.cos(emission.half_angle)))
    aberration = 2 * abs(emission.focus() - depth)
    sizes, z, pixel = _grid(image_shape, spacing, emission, (_CONFOCAL_DEPTHS + pinhole) * axial_zero + aberration)
    reach, radius = _corner(sizes, pixel), pinhole * emission.airy_unit / 2
    profiles = [
        CubicSpline(lit.x, lit(lit.x) * _through_pinhole(emitted, radius, lit.x))
        for lit, emitted in zip(excitation.profiles(z, reach), emission.profiles(z, reach + radius), strict=True)
    ]
    return _on_pixels(profiles, sizes, pixel, excitation.airy_unit)
