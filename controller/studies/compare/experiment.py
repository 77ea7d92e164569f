"""What to compare, and one trial of it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace

from controller.studies.compare.scenario import Scenario
from controller.studies.simulation import Outcome, Simulation
from planning.errors import InputError, suggestion
from planning.evaluator import evaluate
from planning.registry import PLANNERS, POLICIES
from planning.solve import plan_round
from planning.studies.measures import ROUND_MEASURES, Scored, ratio

RUN_MEASURES = (*(f.name for f in fields(Outcome) if f.type in (int, float)), "efficiency")


@dataclass(frozen=True)
class Contender:
    """`changes` are parameters of the scenario that hold for this contender alone."""

    label: str
    planner: str | None = None
    policy: str | None = None
    changes: Mapping[str, float] = field(default_factory=dict)


def planners(*names: str) -> tuple[Contender, ...]:
    return tuple(Contender(name, planner=name) for name in names)


def policies(*names: str) -> tuple[Contender, ...]:
    return tuple(Contender(name, policy=name) for name in names)


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a worker needs, so that the result is the same wherever it runs."""

    scenario: Scenario
    contender: Contender
    value: float | None
    seed: int
    duration_s: float | None


@dataclass(frozen=True, eq=False)
class Experiment:
    """With a `duration_s` each trial is a simulation; without, one planned round."""

    name: str
    title: str
    scenario: Scenario
    contenders: tuple[Contender, ...]
    measures: tuple[str, ...]
    parameter: str | None = None
    values: tuple[float, ...] = ()
    repeats: int = 10
    duration_s: float | None = None

    def __post_init__(self) -> None:
        known = RUN_MEASURES if self.duration_s else tuple(ROUND_MEASURES)
        for name in self.measures:
            if name not in known:
                raise InputError(
                    f'There is no measure "{name}".{suggestion(name, known)} Use: {", ".join(known)}.'
                )
        model = self.scenario.config.site.charger.model
        for contender in self.contenders:
            for registry, chosen in ((PLANNERS, contender.planner), (POLICIES, contender.policy)):
                if chosen:
                    registry.check(chosen, model)

    def trials(self, first_seed: int = 0) -> list[Trial]:
        """Every contender meets the same layouts."""
        sweep: list[tuple[float | None, dict[str, float]]] = [(None, {})]
        if self.parameter:
            sweep = [(value, {self.parameter: value}) for value in self.values]
        return [
            Trial(
                self.scenario.changed(change).changed(contender.changes),
                contender,
                value,
                seed,
                self.duration_s,
            )
            for value, change in sweep
            for contender in self.contenders
            for seed in range(first_seed, first_seed + self.repeats)
        ]


def run_trial(trial: Trial) -> dict[str, float]:
    contender, options = trial.contender, dict(trial.scenario.options)
    config = trial.scenario.build(trial.seed).using(planner=contender.planner, policy=contender.policy)
    site, control = config.site, config.control
    if contender.policy:
        control = replace(control, policy_options={**control.policy_options, **options})
    else:
        control = replace(control, planner_options={**control.planner_options, **options})
    if trial.duration_s:
        outcome = Simulation(replace(config, control=control), seed=trial.seed).run(trial.duration_s)
        figures = asdict(outcome) | {"efficiency": ratio(outcome.stored_j, outcome.robot_j)}
        return {name: float(figures[name]) for name in RUN_MEASURES}
    plan = plan_round(site, control.planner, seed=trial.seed, options=control.planner_options)
    scored = Scored(site, plan, evaluate(site, plan))
    return {name: float(measure(scored)) for name, measure in ROUND_MEASURES.items()}
