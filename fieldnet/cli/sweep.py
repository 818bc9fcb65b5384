"""``fieldnet sweep``."""

from argparse import Namespace

from fieldnet.base.display import aligned
from fieldnet.cli.terminal import write_out
from fieldnet.sweeps.runner import sweep
from fieldnet.sweeps.tasks import read_tasks


def run(args: Namespace) -> None:
    """Run the tasks, and print each one's failures with their 95% interval."""
    rows = [("task", "failures / trials, 95% interval")]
    for tally in sweep(
        read_tasks(args.spec), args.output, workers=args.workers, scheduler=args.scheduler
    ):
        name = " ".join([tally.experiment, *(f"{k}={x}" for k, x in tally.parameters.items())])
        low, high = tally.interval()
        rows.append((name, f"{tally.failures} / {tally.trials}, {low:.3g} to {high:.3g}"))
    write_out(aligned(rows) + "\n")
