"""A colour photograph with real camera shake and no kernel (Koehler et al., 2012)."""

from _common import parse_arguments, save_picture

from sparse_estimators import BlindDeconvolution, PatchDCT
from sparse_estimators.io import read

if __name__ == "__main__":
    options = parse_arguments(__doc__)
    photo = read(options.data / "images/koehler_blurred_800.png").values
    model = BlindDeconvolution(PatchDCT(lam_rule=options.lam_rule)).fit(photo)
    panels = {"Photograph": photo / 255, "Kernel": model.psf_ / model.psf_.max(), "Result": model.reconstruct() / 255}
    save_picture(options.output / "blind.png", {name: image.clip(0, 1) for name, image in panels.items()}, 0, 1)
