"""Align a whole set."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from organtool.batch.journal import appending, read_journal, write_journal
from organtool.batch.lock import locked
from organtool.batch.outcome import Outcome, Pairs, real_joints, status_of
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, by_attack, make_plan
from organtool.choices import Curve, PlotFormat, TableFormat, choice
from organtool.errors import InputError, NothingToAlignError, Problem
from organtool.jobs.align import index as index_file
from organtool.jobs.align.index import Aligned
from organtool.jobs.align.worker import AlignJob, Task
from organtool.loader.files import File, PathLike
from organtool.loader.model import Attack, Joint, Place, SampleSet
from organtool.settings import Settings


@dataclass(frozen=True)
class Run:
    index: dict[str, Any]
    pairs: Pairs[Aligned]  # of the joints that were asked for
    unchanged: int


def align_set(
    source: PathLike,
    out: PathLike,
    *,
    format: str = "binary",
    window: float | None = None,
    fade: float | None = None,
    lead_in: float = 0.0,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    previews: bool = False,
    plots: bool = False,
    force: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a table for every joint of a set, as `organtool align` does, and return the content of index.json.

    A bad sample raises nothing: its row has the status "failed". The options are those of the command.

    Parameters
    ----------
    source : path
        A sample, a folder, a GrandOrgue or Hauptwerk definition, or a package.
    ranks, files : lists of patterns
        Narrow the run to these.
    executor : concurrent.futures.Executor, optional
        Does the work; by default a thread for each core. Its workers must see `source` and `out` at the same paths.
    progress : callable, optional
        Called with the number of attacks done and their total.
    """
    extras = Curve.RAISED_COSINE if previews else None, PlotFormat.PNG if plots else None
    job = AlignJob(Path(out).absolute(), Settings(window, fade, lead_in), choice(TableFormat, format), *extras)
    with locked(job.out), library_workers(executor, progress) as workers:
        plan = plan_alignment(Source.of(source, ranks, files, definition, use_definition), job.out)
        return run_alignment(plan, job, workers, force=force).index


def plan_alignment(source: Source, out: Path) -> Plan:
    """A source that cannot be read still gets an index, unless that would replace the index of an earlier run."""
    try:
        return make_plan(source)
    except (InputError, NothingToAlignError) as error:
        if not (out / index_file.NAME).exists():
            name = source.path.name
            joint = Joint(Attack(File(name)), None, [Place(name, None)])
            outcome = Outcome[Aligned](status_of(error), None, Problem.of(error))
            index_file.write_index(out, SampleSet(name, "sample", []), [(joint, outcome)], {})
        raise


def run_alignment(plan: Plan, job: AlignJob, workers: Workers, *, force: bool = False) -> Run:
    old, asked = read_journal(job.out, Aligned), {joint.stem for joint in plan.joints}
    # Joints that this run leaves out keep their rows from earlier runs, if those still hold.
    groups = [
        [
            Task(joint, None if force and joint.stem in asked else old.get(joint.stem), joint.stem in asked)
            for joint in group
        ]
        for group in by_attack([joint for joint in plan.every_joint if joint.stem in asked or joint.stem in old])
    ]
    records, redone = {}, set()
    with appending(job.out) as journal:
        for _, results in workers.run(job, groups, 1 if job.plots or job.previews else 8):
            for record, is_new in results:
                if record:
                    records[record.stem] = record if is_new else old[record.stem]
                if record and is_new:
                    journal.write(record.line)
                    redone.add(record.stem)

    pairs = real_joints([(joint, records[joint.stem].outcome) for joint in plan.every_joint if joint.stem in records])
    index = index_file.write_index(
        job.out, plan.sample_set, pairs, {stem: record.settings for stem, record in records.items()}
    )
    write_journal(job.out, [records[stem] for stem in sorted(records)])
    pairs = [(joint, outcome) for joint, outcome in pairs if joint.stem in asked]
    return Run(index, pairs, sum(joint.stem not in redone for joint, _ in pairs))
