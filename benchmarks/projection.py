"""How many workers one scheduler and one disk could keep busy, with summaries only."""

from benchmarks.runs import noisy_study, projections, timed_run

SEEDS = 348  # two parts of 174, nearly as long as those of `runs`


def measure(folder):
    _, _, processor, stored, _ = timed_run(folder, noisy_study(SEEDS, "summaries"))
    yield from projections(folder, stored.plan, processor)
