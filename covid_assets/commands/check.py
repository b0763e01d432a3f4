"""Say what a study would read, reject and fit. Nothing is fitted, and the home is not touched."""

from __future__ import annotations

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from covid_assets.commands.reading import printable, rejection_lines

if TYPE_CHECKING:
    from covid_assets.feeds import Regions
    from covid_assets.pipeline.checks import Finding
    from covid_assets.pipeline.project import Project

_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", type=Path)
    parser.add_argument("--strict", action="store_true", help="exit with 1 if a check on the data fails")


def run(args: argparse.Namespace) -> int:
    from covid_assets.errors import UserError
    from covid_assets.pipeline.checks import check_data
    from covid_assets.pipeline.collect import study_regions
    from covid_assets.pipeline.cost import estimate
    from covid_assets.pipeline.project import Project
    from covid_assets.store.home import Home
    from covid_assets.study import load_study

    study = load_study(args.study)
    with tempfile.TemporaryDirectory(prefix="covid-assets-", ignore_cleanup_errors=True) as folder:
        regions = study_regions(study, Home.at(folder))
        cost = estimate(study, regions.table)
        project = Project(study, Home.at(folder))
        findings = check_data(study, project.snapshots)
        print(f"{study.name}{' (SIMULATED DATA)' if study.simulated else ''}: {study.subject}")
        for title, lines in (
            ("Regions", _regions(regions)),
            ("Read", _files(project)),
            ("Counts", _counts(project)),
            ("Checks", _findings(findings)),
            ("To fit", [*_fits(project), str(cost)]),
        ):
            print(f"\n{title}", *(f"  {printable(line)}" for line in lines), sep="\n")
        project.snapshots.connection.close()
    if args.strict and (failed := [finding.name for finding in findings if not finding.passed]):
        raise UserError(f"checks failed: {', '.join(failed)}")
    return 0


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ("; " if "," in "".join(names[:_SHOWN]) else ", ").join(names[:_SHOWN]) + more


def _regions(regions: Regions) -> Iterator[str]:
    table = regions.table
    yield f"{len(table):,}, with {table['population'].sum():,} people: {_some(list(table['name']))}"
    yield from regions.notes


def _files(project: Project) -> Iterator[str]:
    """Files of one layout whose names differ only in their dates are told together."""
    from covid_assets.feeds.dates import DATE_IN_A_NAME

    files = project.snapshots.frame("FROM feed_files ORDER BY file")
    files["pattern"] = [DATE_IN_A_NAME.sub("*", name) for name in files["file"]]
    for (pattern, layout), alike in files.groupby(["pattern", "layout"]):
        name = f"{pattern} ({len(alike):,} files)" if len(alike) > 1 else alike["file"].iloc[0]
        read, accepted, rejected = alike[["rows_read", "rows_accepted", "rows_rejected"]].sum()
        yield f"{name}: {layout}; {read:,} rows read, {accepted:,} accepted, {rejected:,} rejected"
        rows = project.snapshots.frame(
            """SELECT reason, row, detail || if($several, ' in ' || file, '') AS detail FROM rejected_rows
               WHERE list_contains($ids, file_id) ORDER BY file, row""",
            ids=list(alike["file_id"]),
            several=len(alike) > 1,
        )
        notes = list(dict.fromkeys(note for notes in alike["notes"] for note in notes))
        notes = notes[: 2 * _SHOWN] + [note for note in notes[2 * _SHOWN :] if note.endswith("scored.")]
        yield from (f"  {line}" for line in (*rejection_lines(rows, examples=1), *notes))


def _counts(project: Project) -> Iterator[str]:
    spans = project.snapshots.rows(
        """SELECT signal, min(first_date), max(last_date), count(DISTINCT as_of) FILTER (revised),
                  min(as_of), max(as_of)
           FROM snapshots GROUP BY signal ORDER BY signal"""
    )
    totals = project.snapshots.observed(date.max).groupby("signal")["value"].sum()
    for signal, first, last, snapshots, earliest, latest in spans:
        published = f"snapshots: {snapshots:,}, from {earliest} to {latest}" if snapshots else "never revised"
        amount = "an indicator," if signal in project.study.indicators else f"{totals.get(signal, 0):,.0f}"
        yield f"{signal}: {amount} from {first} to {last}; {published}"


def _findings(findings: list[Finding]) -> Iterator[str]:
    from covid_assets.pipeline.checks import DATA_CHECKS

    for finding in findings:
        if finding.passed:
            yield f"ok       {finding.name}"
        else:
            count = len(finding.offending)
            yield f"WARNING  {finding.name}: {DATA_CHECKS[finding.name]} Exceptions: {count:,}."
            yield from (
                f"    {line}" for line in finding.examples.head(3).to_string(index=False).splitlines()
            )


def _fits(project: Project) -> Iterator[str]:
    study, dates = project.study, project.due_dates()
    if waiting := len(project.dates) - len(dates):
        noun = study.subject.noun
        yield f"Weeks that wait for {noun} newer than those of {project.data_as_of}: {waiting:,}"
    if not dates:
        yield f"Nothing yet: the first forecast date is {study.weeks.first}."
        return
    yield f"Weeks: {len(dates):,}, each {dates[0]:%A} from {dates[0]} to {dates[-1]}"
    if blind := [day for day in dates if study.target not in project.snapshots.published(day)]:
        yield (
            f"WARNING  no {study.subject.noun} had been published by {blind[-1]}, "
            "so no week up to then has a forecast."
        )
    for name in study.model_names:
        scopes = len(project.scopes(name))
        yield f"{name}: {scopes * len(dates):,} fits" + (f" in {scopes:,} scopes" if scopes > 1 else "")
        for day in sorted({dates[0], dates[-1]} - set(blind)):
            yield from (f"  {line}" for line in _left_out(project, name, day))


def _left_out(project: Project, name: str, day: date) -> Iterator[str]:
    model = project.model(name)
    by_reason, names = defaultdict(list), project.snapshots.regions["name"]
    for regions in project.scopes(name).values():
        known = project.week(day).known(regions, model.uses - {"delays", "revisions"})
        for region, reason in model.left_out(known, project.study.settings(model)).items():
            by_reason[reason].append(names[region])
    for reason, regions in by_reason.items():
        yield f"on {day} it leaves out {_some(regions)}: {reason}"
