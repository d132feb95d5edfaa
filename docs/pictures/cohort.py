"""A bundle seeded in the demo, ready to be repeated on three subjects."""

import tempfile
from pathlib import Path

from docs.pictures import tracking
from tests.cohort_samples import write_subject


def picture(user) -> None:
    tracking.picture(user)
    panel = user.panel("Cohort")
    with tempfile.TemporaryDirectory() as study:
        for name in ("sub-01", "sub-02", "sub-03"):
            write_subject(Path(study, name, "dwi", f"{name}_dwi.nii.gz"))
        user.will_choose_file(study)
        user.click(panel.add_folder)
        user.settle()
