from fibrecore.cli.outputs import ImageOutput
from fibrecore.io.scans import save_scan
from fibrecore.phantoms.brain import demo_scan


def command(output: ImageOutput) -> None:
    """Write the synthetic demo brain, with its gradient files beside it."""
    save_scan(demo_scan(), output)
