"""organtool demo"""

from pathlib import Path

from organtool.batch.lock import locked
from organtool.batch.outcome import problems
from organtool.batch.plan import Source, make_plan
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
_NOTE_NAME = "README.txt"
_NOTE = b"Synthetic pipes made by 'organtool demo', which replaces them when it runs again.\n"


def demo(out: opt.OutFolder = Path("organtool-demo"), jobs: opt.Jobs = None) -> None:
    """Synthesise a small organ, align it, and write previews, plots, a passage of music and a report."""
    organ = out / "Demo organ"
    note = organ / _NOTE_NAME
    if organ.exists() and not (note.is_file() and note.read_bytes() == _NOTE):
        raise UsageError("was not made by the demo, so it is not replaced", "Choose another folder", str(organ))
    write_whole(note, _NOTE)
    for name, sample in demo_samples():
        write_whole(organ / name, wav_bytes(sample))
    say(f"Synthesised a small organ in {organ}. Two of its trumpets have late markers.")
    plan, job = make_plan(Source(organ)), AlignJob(out, Settings(), previews=Curve.RAISED_COSINE, plots=PlotFormat.PNG)
    with locked(out), working("Aligning", jobs) as workers:
        run = run_alignment(plan, job, workers)
        options = RenderOptions(ranks=_PASSAGE_RANKS, engine=ALL, curve=Curve.MATCHED)
        paths = run_render(plan, out / "passage.wav", options).paths
        passages = {label: paths[way].name for way, label in _PASSAGE_LABELS.items()}
        report, _ = write_report(plan, job.settings, Engine.GRANDORGUE, out, workers, 6, passages)
    print_summary(run, out)
    say(f"Open the report to see and hear it: {report}")
    finish(problems(run.pairs))
