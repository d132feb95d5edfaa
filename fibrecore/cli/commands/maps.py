from fibrecore.cli.arguments import Bval, Bvec, Dwi, Mask, OutputFolder, make_folder, optional_region
from fibrecore.io.images import save_image
from fibrecore.io.scans import load_scan
from fibrecore.reconstruct.tensor import fit_tensors


def command(dwi: Dwi, output: OutputFolder, bval: Bval = None, bvec: Bvec = None, mask: Mask = None) -> None:
    """Write tensor maps: fa, md, ad, rd, rgb, v1, b0, tensor and mask."""
    maps = fit_tensors(load_scan(dwi, bval, bvec), optional_region(mask)).maps()
    make_folder(output)
    for name, image in maps.items():
        save_image(image, output / f"{name}.nii.gz")
