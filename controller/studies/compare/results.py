"""The results of an experiment: means with confidence intervals, as a table and as CSV."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from controller.studies.compare.experiment import Experiment, Trial


@dataclass(frozen=True)
class Estimate:
    """A mean and the half-width of its 95 % confidence interval (Student's t), which one value lacks."""

    mean: float
    margin: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        count, mean = len(values), float(np.mean(values))
        if count < 2 or not math.isfinite(mean):
            return cls(mean, None)
        return cls(mean, float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count)))

    def __str__(self) -> str:
        if not math.isfinite(self.mean):
            return str(self.mean)
        decimals = min(max(3 - math.floor(math.log10(abs(self.mean))), 0), 9) if self.mean else 0
        margin = "" if self.margin is None else f" ± {self.margin:,.{decimals}f}"
        return f"{self.mean:,.{decimals}f}{margin}"


@dataclass(frozen=True, eq=False)
class Results:
    experiment: Experiment
    trials: Sequence[Trial]
    figures: Sequence[dict[str, float]]

    def estimates(self, measure: str) -> dict[tuple[float | None, str], Estimate]:
        """By swept value and contender."""
        groups: dict[tuple[float | None, str], list[float]] = defaultdict(list)
        for trial, figures in zip(self.trials, self.figures, strict=True):
            groups[trial.value, trial.contender.label].append(figures[measure])
        return {key: Estimate.of(values) for key, values in groups.items()}

    def table(self) -> str:
        """Markdown, aligned so that it reads well in a terminal too."""
        experiment = self.experiment
        columns = [self.estimates(measure) for measure in experiment.measures]
        swept = [experiment.parameter] if experiment.parameter else []
        rows = [[*swept, "contender", *experiment.measures]]
        for value, label in columns[0]:
            rows.append(
                [*(f"{value:g}" for _ in swept), label, *(str(column[value, label]) for column in columns)]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
        runs = (
            f"Means of {experiment.repeats} runs, ± 95 % confidence."
            if experiment.repeats > 1
            else "One run each."
        )
        return "\n".join([f"{experiment.title}", "", *lines, "", runs])


def to_csv(all_results: Sequence[Results]) -> str:
    """A row for each trial, with every measure and not only those in the table."""
    rows = [
        {
            "experiment": results.experiment.name,
            "parameter": results.experiment.parameter,
            "value": trial.value,
            "contender": trial.contender.label,
            "seed": trial.seed,
            **figures,
        }
        for results in all_results
        for trial, figures in zip(results.trials, results.figures, strict=True)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in rows for key in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
