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
from organtool.jobs.render.run import ALL, RenderOptions, run_render
from organtool.jobs.report.run import write_report
from organtool.output import write_whole
from organtool.settings import Settings
from organtool.synth.organ import demo_samples
from organtool.synth.wav import wav_bytes

_PASSAGE_RANKS = "Flute 8", "Trumpet 8"
_PASSAGE_LABELS = {Playback.UNALIGNED: "Unaligned", Playback.GRANDORGUE: "GrandOrgue", Playback.TABLE: "By table"}
# Half of the demo's joints get a card in the report.
_REPORT_CARDS = 6
# By this file the demo knows a folder of its own, which it may replace.
_README_NAME = "README.txt"
_README = b"Synthetic pipes made by 'organtool demo', which replaces them when it runs again.\n"


def demo(out: opt.OutFolder = Path("organtool-demo"), jobs: opt.Jobs = None) -> None:
    """Synthesise a small organ, align it, and write previews, plots, a passage of music and a report."""
    organ = out / "Demo organ"
    _write_organ(organ)
    say(f"Synthesised a small organ in {organ}. Two of its trumpets have late markers.")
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
    finish(problems(run.pairs))


def _write_organ(folder: Path) -> None:
    """Write the demo's samples into `folder`, unless something else than an earlier demo is there."""
    readme = folder / _README_NAME
    is_earlier_demo = readme.is_file() and readme.read_bytes() == _README
    if folder.exists() and not is_earlier_demo:
        raise UsageError("was not made by the demo, so it is not replaced", "Choose another folder", str(folder))
    write_whole(readme, _README)
    for name, sample in demo_samples():
        write_whole(folder / name, wav_bytes(sample))


def _write_passages(plan: Plan, out: Path) -> dict[str, str]:
    """Play the built-in passage in each way, and return the files' names by their labels in the report."""
    options = RenderOptions(ranks=_PASSAGE_RANKS, engine=ALL, curve=Curve.MATCHED)
    paths = run_render(plan, out / "passage.wav", options).paths
    return {label: paths[way].name for way, label in _PASSAGE_LABELS.items()}
