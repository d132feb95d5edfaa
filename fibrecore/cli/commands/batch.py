import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fibrecore.cli.outputs import OutputFolder
from fibrecore.errors import FibreError

if TYPE_CHECKING:
    from fibrecore.recipes.cohort import Member


def command(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A recipe, as the Cohort panel exports it.")],
    output: OutputFolder,
    subjects: Annotated[
        list[Path] | None, typer.Argument(metavar="SUBJECT...", help="Scans, or BIDS, DICOM or plain folders.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler, not here.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="How many subjects run at a time on this machine.")] = 1,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the recipe as read, and the subjects.")
    ] = False,
) -> None:
    """Replay a recipe over subjects, into one table and a report. A second run resumes."""
    # These bring in every method, which `fibrecore --help` need not wait for.
    from fibrecore.recipes.batch import run_batch
    from fibrecore.recipes.reading import load_recipe
    from fibrecore.recipes.subjects import find_subjects
    from fibrecore.recipes.writing import recipe_text

    steps = load_recipe(recipe)
    if dry_run:
        _say(recipe_text(steps))
        for subject in find_subjects(subjects or ()):
            _say(f"# {subject.label}: {subject.problem or f'from argument {subject.argument}'}")
        return
    # It logs tracebacks for the failures that we report in a line.
    logging.getLogger("distributed.client").disabled = True
    cohort = run_batch(steps, subjects or (), output, scheduler=scheduler, jobs=jobs, on_subject=_announce)
    if failed := cohort.failed:
        first = f"{failed[0].subject.label}: {failed[0].outcome.errors[0]}"
        raise FibreError(f"{cohort.summary()}; see {cohort.report}. {first}")
    _say(f"{cohort.summary()}. See {cohort.report} and {cohort.table.name}.")


def _announce(member: "Member") -> None:
    _say(f"{member.subject.label}: {member.status}")
    for text in (*member.outcome.errors, *(f"warning: {text}" for text in member.outcome.warnings)):
        _say(f"  {text}")


def _say(text: str) -> None:
    """A name that the terminal cannot show must not end the batch."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
