"""The command `organtool demo`: its options, and what it prints."""

from pathlib import Path

from organtool.batch.lock import locked
from organtool.batch.outcome import problems
from organtool.batch.plan import Plan, Source, make_plan
from organtool.choices import Curve, Engine, Playback, PlotFormat
from organtool.cli import options as opt
from organtool.cli.align import print_summary
from organtool.cli.terminal import finish, say
from organtool.cli.workers import working
from organtool.errors import UsageError
from organtool.jobs.align.run import run_alignment
from organtool.jobs.align.worker import AlignJob
from organtool.jobs.build import journal
from organtool.jobs.build.records import BuildOptions
from organtool.jobs.build.run import run_build
from organtool.jobs.render.run import ALL, RenderOptions, run_render
from organtool.jobs.report.run import write_report
from organtool.output import write_whole
from organtool.settings import Settings
from organtool.synth.organ import demo_samples, demo_takes

_PASSAGE_RANKS = "Flute 8", "Trumpet 8"
_PASSAGE_LABELS = {Playback.UNALIGNED: "Unaligned", Playback.GRANDORGUE: "GrandOrgue", Playback.TABLE: "By table"}
# The demo's worst joints get a card in the report.
_REPORT_CARDS = 6
# By this file the demo knows a folder of its own, which it may replace.
_README_NAME = "README.txt"
_README = b"Synthetic pipes made by 'organtool demo', which replaces them when it runs again.\n"


def demo(out: opt.OutFolder = Path("organtool-demo"), jobs: opt.Jobs = None) -> None:
    """Synthesise a recorder's takes, build an organ of them, and write its tables, a passage of music and a report."""
    takes = out / "Demo takes"
    organ = out / "Demo organ"
    _prepare_folders(takes, organ)
    for name, content in demo_takes():
        write_whole(takes / name, content)
    say(f"Synthesised a noisy take of each of six stops in {takes}.")
    with working("Building", jobs) as workers:
        built = run_build(takes, organ, BuildOptions(), workers, dry_run=False)
    say(f"Built an organ of them, which GrandOrgue can open: {built.organ}")

    plan = make_plan(Source(organ))
    job = AlignJob(out, Settings(), previews=Curve.RAISED_COSINE, plots=PlotFormat.PNG)
    with locked(out), working("Aligning", jobs) as workers:
        run = run_alignment(plan, job, workers)
        passages = _write_passages(plan, out)
        report, _ = write_report(
            plan, job.settings, Engine.GRANDORGUE, out=out, workers=workers, worst=_REPORT_CARDS, passages=passages
        )
    print_summary(run, out)
    say(f"Open the report to see and hear it: {report}")
    finish([*built.remarks.problems, *problems(run.pairs)])


def _prepare_folders(takes: Path, organ: Path) -> None:
    """Claim the two folders for the demo, unless something else than an earlier demo is there."""
    for folder in (takes, organ):
        readme = folder / _README_NAME
        is_earlier_demo = readme.is_file() and readme.read_bytes() == _README
        if folder.exists() and not is_earlier_demo:
            raise UsageError("was not made by the demo, so it is not replaced", "Choose another folder", str(folder))
    if organ.exists() and not (organ / journal.NAME).exists():
        # An earlier demo that was not built wrote these, and a build would keep them as the user's own.
        for name, _ in demo_samples():
            (organ / name).unlink(missing_ok=True)
    for folder in (takes, organ):
        write_whole(folder / _README_NAME, _README)


def _write_passages(plan: Plan, out: Path) -> dict[str, str]:
    """Play the built-in passage in each way, and return the files' names by their labels in the report."""
    options = RenderOptions(ranks=_PASSAGE_RANKS, engine=ALL, curve=Curve.MATCHED)
    paths = run_render(plan, out / "passage.wav", options).paths
    return {label: paths[way].name for way, label in _PASSAGE_LABELS.items()}
