# SPDX-License-Identifier: GPL-3.0-or-later
"""The app's jobs: run a sweep, redraw saved ones, redo the paper, or set up Companion."""

import contextlib
from contextlib import AbstractContextManager
from pathlib import Path

from .. import limits
from ..paper.definitions import EXPERIMENTS
from ..sweep import storage
from ..sweep.backends import MAX_WORKERS, Backend, dask_backend, local_backend
from ..sweep.engine import run_sweep
from ..sweep.errors import UsageError, as_usage_error
from ..sweep.files import check_suffix, check_writable
from ..sweep.gains import calibrated
from ..sweep.output import Output
from ..sweep.progress import progress, tell
from ..sweep.report import report
from ..sweep.results import Result
from ..sweep.workers import usable_cores
from .arguments import parse_arguments
from .request import Flags, needs_gains, refuse_others, sweep_request, take

PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def run(argv: list[str] | None) -> None:
    flags = parse_arguments(argv)
    if flags.pop("install_grc", False):
        _install_grc(flags)
    elif "replot" in flags:
        _replot(flags)
    elif "experiment" in flags:
        _experiment(flags)
    else:
        _sweep(flags)


def _sweep(flags: Flags) -> None:
    resume = flags.pop("resume", False)
    output, plot = _outputs(flags)
    if resume and output is None:
        raise UsageError("--resume needs the file to continue: give --output")
    with as_usage_error():
        workers = _backend(flags)
        settings, file = sweep_request(flags)
        kept = Output(output, resume) if output else None
    if kept:
        kept.check(settings)
    accounting = kept.accounting_for_interruptions() if kept else contextlib.nullcontext()
    with accounting, workers as backend:
        if needs_gains(settings):
            stored = kept.resumed.settings if kept and kept.resumed else None
            settings = calibrated(settings, backend, file, stored)
        start = kept.starting_point(settings) if kept else Result.empty(settings)
        with progress("sweep") as show:
            result = run_sweep(start, backend, file, kept, show)
    print(report(result))
    if plot:
        _plot([result], [], plot)
    else:
        again = f"run with --replot {output}" if output else "add"
        print(f"\nFor a plot, {again} --plot ser.png")


def _replot(flags: Flags) -> None:
    paths = flags.pop("replot")
    output, plot = _outputs(flags)
    refuse_others(flags, "not with --replot, which does not simulate")
    if output and len(paths) > 1:
        raise UsageError("--output with --replot converts one result: give one file")
    results = [storage.load(path) for path in paths]
    print("\n\n".join(map(report, results)))
    if output:
        Output(output).save(results[0])
    if plot:
        _plot(results, [path.stem for path in paths], plot)


def _experiment(flags: Flags) -> None:
    from ..paper.experiments import run_experiments

    name = flags.pop("experiment")
    folder = flags.pop("output_dir", Path("results"))
    options = take(flags, "quick", "resume", "seed")
    with as_usage_error():
        limits.check_seed(options.get("seed", 0))
        workers = _backend(flags)
    refuse_others(
        flags, "not with --experiment, which has the paper's settings and writes to --output-dir"
    )
    with workers as backend:
        run_experiments(list(EXPERIMENTS) if name == "all" else [name], folder, backend, **options)


def _install_grc(flags: Flags) -> None:
    from ..blocks.companion import install_blocks

    refuse_others(flags, "not with --install-grc")
    print(f"The blocks are in {install_blocks()}. To remove them, delete cop_precoding_* there.")


def _backend(flags: Flags) -> AbstractContextManager[Backend]:
    if "scheduler" in flags:
        refuse_others(take(flags, "workers"), "not with --scheduler, whose cluster has the workers")
        return dask_backend(flags.pop("scheduler"))
    workers = flags.pop("workers", min(usable_cores(), MAX_WORKERS))
    return local_backend(limits.whole_number("workers", workers, 1, MAX_WORKERS))


def _outputs(flags: Flags) -> tuple[Path | None, Path | None]:
    output, plot = flags.pop("output", None), flags.pop("plot", None)
    for path, suffixes in ((output, storage.SUFFIXES), (plot, PLOT_SUFFIXES)):
        if path is not None:
            with as_usage_error():
                check_suffix(path, suffixes)
            if "channel_file" in flags and path.resolve() == flags["channel_file"].resolve():
                raise UsageError(f"{path} is the channel file: write the output elsewhere")
            check_writable(path)
    return output, plot


def _plot(results: list[Result], names: list[str], path: Path) -> None:
    from ..sweep.plots import save_figure, ser_figure

    save_figure(ser_figure(results, names), path)
    tell(f"wrote {path}")
