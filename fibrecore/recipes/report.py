"""The cohort's report: one HTML page with no scripts, which loads nothing from outside its folder."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import numpy as np

from fibrecore.io.files import atomic
from fibrecore.recipes.cohort import SUBJECTS_FOLDER, Cohort, Member
from fibrecore.recipes.outcome import PICTURE_FILE
from fibrecore.recipes.outputs import unit_of
from fibrecore.recipes.recipe import Recipe, has_position, is_placed
from fibrecore.recipes.writing import recipe_text

_PLOT_COLUMNS = 3
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: white }
body { max-width: 920px; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #ccd3dc; margin-top: 1.8em } h3 { margin: 1.4em 0 .4em }
table { border-collapse: collapse } th, td { padding: .2em 1.2em .2em 0; text-align: left; vertical-align: top }
tr + tr { border-top: 1px solid #e4e8ee } img { max-width: 100% } td:first-child { white-space: nowrap }
pre { background: #f3f5f8; padding: 1em; overflow: auto } .error { color: #b3261e } .warning { color: #8a5a00 }
"""


def save_report(cohort: Cohort, recipe: Recipe) -> None:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Cohort report</title>',
        f"<style>{_STYLE}</style><body><h1>Cohort report</h1>",
        f'<p>{cohort.summary()}. Every value is in <a href="{cohort.table.name}">{cohort.table.name}</a>.</p>',
        _table(("Subject", "Argument", "Status", "Notes"), map(_status, cohort.members)),
        *_profiles(cohort),
        *_measures(cohort),
        *_pictures(cohort, recipe),
        f"<h2>Recipe</h2><pre>{escape(recipe_text(recipe))}</pre>",
        f"<p>Made by Fibrescope {version('fibrescope')}: research software, not a medical device.</p></body></html>",
    ]
    with atomic(cohort.report) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="replace")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The header is text; cells are markup."""
    head = "".join(f"<th>{escape(title)}</th>" for title in header)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><tr>{head}</tr>\n{body}</table>"


def _status(member: Member) -> tuple[str, ...]:
    label, outcome = escape(member.subject.label), member.outcome
    notes = [f'<div class="error">{escape(text)}</div>' for text in outcome.errors]
    notes += [f'<div class="warning">{escape(text)}</div>' for text in outcome.warnings]
    name = f'<a href="#{label}">{label}</a>' if PICTURE_FILE in outcome.files else label
    return name, str(member.subject.argument), member.status.removesuffix(" earlier"), "".join(notes)


def _profiles(cohort: Cohort) -> Iterator[str]:
    profiles = cohort.profiles()
    if profiles:
        yield "<h2>Mean profiles</h2><p>The mean of the scans with one standard deviation; each scan in grey.</p>"
    for result, measures in profiles.items():
        path = cohort.folder / f"mean_{result}.png"
        _plot(measures, path)
        count = max(len(lines) for lines in measures.values())
        yield f"<h3>{escape(result)} ({count} scan{'s' * (count > 1)})</h3>"
        yield f'<img src="{quote(path.name)}" alt="Mean profiles of {escape(result)}">'


def _measures(cohort: Cohort) -> Iterator[str]:
    results: dict[str, dict[str, dict[str, float | None]]] = {}
    for member in cohort.members:
        for row in member.outcome.rows:
            if row.node is None:
                results.setdefault(row.result, {}).setdefault(member.subject.label, {})[row.measure] = row.value
    if results:
        yield "<h2>Whole results</h2>"
    for result, subjects in results.items():
        measures = list(dict.fromkeys(measure for values in subjects.values() for measure in values))
        values = np.array([[own.get(measure) for measure in measures] for own in subjects.values()], float)
        mean, sd = mean_and_sd(values)
        labelled = (*zip(map(escape, subjects), values, strict=True), ("<b>Mean</b>", mean), ("<b>SD</b>", sd))
        yield f"<h3>{escape(result)}</h3>"
        yield _table(["Subject", *map(_title, measures)], ([label, *map(_number, row)] for label, row in labelled))


def _pictures(cohort: Cohort, recipe: Recipe) -> Iterator[str]:
    yield "<h2>Subjects</h2><p>Each bundle is seen whole, over slices of FA through its middle.</p>"
    if any(map(is_placed, recipe.inputs.values())) or any(map(has_position, recipe.steps.values())):
        how = "carried to each subject by registration" if recipe.placed_on else "kept at the same coordinates"
        yield f"<p>What was placed by hand was {how}. Regions are outlined in yellow: check where they lie.</p>"
    for member in cohort.members:
        if PICTURE_FILE in member.outcome.files:
            label, folder = escape(member.subject.label), f"{SUBJECTS_FOLDER}/{quote(member.subject.label)}"
            files = (name for name in member.outcome.files if name != PICTURE_FILE)
            yield f'<h3 id="{label}">{label}</h3>'
            yield f'<img src="{folder}/{PICTURE_FILE}" alt="Results of {label}" loading="lazy">'
            yield "<p>" + " · ".join(f'<a href="{folder}/{quote(name)}">{escape(name)}</a>' for name in files) + "</p>"


def mean_and_sd(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the rows that have a value; NaN where there are too few."""
    known = np.ma.masked_invalid(values)
    return known.mean(0).filled(np.nan), known.std(0, ddof=1).filled(np.nan)


def _plot(measures: Mapping[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = math.ceil(len(measures) / _PLOT_COLUMNS)
    figure = Figure((9, 2.2 * rows), layout="constrained")
    for place, (measure, lines) in enumerate(measures.items(), 1):
        panel, along = figure.add_subplot(rows, _PLOT_COLUMNS, place), np.linspace(0, 100, lines.shape[1])
        mean, sd = mean_and_sd(lines)
        panel.plot(along, lines.T, color="#a6aeb8", linewidth=0.6)
        panel.fill_between(along, mean - sd, mean + sd, color="#2b7bba", alpha=0.25, linewidth=0)
        panel.plot(along, mean, color="#17609c", linewidth=1.8)
        panel.set_title(_title(measure), fontsize=10, parse_math=False)
        panel.set_xlim(0, 100)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Along the bundle (%)", fontsize=10)
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=100)


def _title(measure: str) -> str:
    words = " ".join(word.upper() if word in ("fa", "md", "ad", "rd") else word for word in measure.split("_"))
    return f"{words} ({unit_of(measure)})" if unit_of(measure) else words


def _number(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
