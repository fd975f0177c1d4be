"""Submit a job to SLURM.

It stops before its wall time, requeues itself and resumes, until it is done.
"""

import argparse
from pathlib import Path

from hpcsched.cli import batch, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.h5", help="the result; default: JOB.h5")
    options.add_checkpoint_interval(parser)
    batch.add_batch_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.cli.progress import Progress
    from hpcsched.jobs import load_job
    from hpcsched.runtime.files import require_writable
    from hpcsched.solving.checkpoints.files import CheckpointFiles
    from hpcsched.solving.checkpoints.identity import identify
    from hpcsched.solving.checkpoints.resuming import resumable

    # Whatever would be refused after a night in the queue is refused now.
    out = arguments.out or Path(f"{Path(arguments.job).stem}.h5")
    require_writable(out)
    loaded = load_job(arguments.job, options.job_overrides(arguments))
    resumable(CheckpointFiles(out, identify(loaded), Progress()), loaded.job)

    words = ["solve", *options.job_words(arguments), f"--out={out}", "--resume"]
    if arguments.checkpoint_every is not None:
        words.append(f"--checkpoint-every={arguments.checkpoint_every}")
    batch.submit(arguments, words, log_folder=out.parent)
    return 0
