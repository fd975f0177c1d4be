"""`saa` against the 95% intervals of Linderoth, Shapiro and Wright (2006)."""

import tempfile

from benchmarks.measure import header, measure, public, row
from hpcsched.runtime.launcher import command_on

#: Each with its options, and the published lower and upper estimates with their margins.
PROBLEMS = {
    "lands/lands": ("--samples 1000 --validate 20000", (225.62, 0.02), (225.624, 0.005)),
    "20term/20": ("--samples 50 --validate 5000 --gap 1e-4", (254298.57, 38.74), (254311.55, 5.56)),
}


def main() -> None:
    folder = public("smps/wright")
    titles = "seconds", "lower bound", "published", "upper bound", "published", "they overlap"
    header("`hpcsched saa`", *titles)
    for name, (options, *published) in PROBLEMS.items():
        with tempfile.TemporaryDirectory() as out:
            words = ["saa", f"{folder / name}.sto", *options.split(), f"--out={out}", "--json"]
            run = measure(command_on(2, words))
        cells, overlaps = [f"`{name}.sto {options}`", f"{run.seconds:.0f}"], True
        for side, (mean, margin) in zip(("lower", "upper"), published, strict=True):
            low, high = run.summary[f"{side}_interval"]
            cells += [f"{(low + high) / 2:,.2f} ± {(high - low) / 2:,.2f}", f"{mean:,} ± {margin}"]
            overlaps &= low <= mean + margin and high >= mean - margin
        row(*cells, "yes" if overlaps else "no")
