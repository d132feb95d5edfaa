from fibrecore.cli.arguments import Bval, Bvec, Dwi, Mask, optional_region
from fibrecore.cli.outputs import OutputFolder
from fibrecore.io.files import make_folder
from fibrecore.io.images import save_image
from fibrecore.io.scans import load_scan
from fibrecore.reconstruct.gradient_check import warn_of_wrong_table
from fibrecore.reconstruct.tensor import fit_tensors


def command(dwi: Dwi, output: OutputFolder, bval: Bval = None, bvec: Bvec = None, mask: Mask = None) -> None:
    """Write tensor maps: fa, md, ad, rd, rgb, v1, b0, tensor and mask."""
    scan = load_scan(dwi, bval, bvec)
    tensors = fit_tensors(scan, optional_region(mask))
    warn_of_wrong_table(scan, tensors)
    make_folder(output)
    for name, image in tensors.maps().items():
        save_image(image, output / f"{name}.nii.gz")
