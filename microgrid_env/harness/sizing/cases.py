"""One case of a sweep: what it is, the key that stands for it, and how it is run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from microgrid_env.harness.backtesting.backtest import check_policies, play_backtest
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.hooks import Progress, explain_failure, silent
from microgrid_env.harness.resuming.agent_code import Code
from microgrid_env.harness.resuming.fingerprints import inputs_record, run_key
from microgrid_env.harness.sizing.purchase import Size
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import make_schedule


class Case(NamedTuple):
    entrant: Entrant
    battery_kwh: float
    pv_scale: float
    battery_kw: float | None = None

    @property
    def size(self) -> Size:
        return Size(self.battery_kwh, self.battery_kw)

    @property
    def equipment(self) -> str:
        return f"{self.size}" + f" and PV ×{self.pv_scale:g}" * (self.pv_scale != 1)

    @property
    def label(self) -> str:
        return f"{self.entrant.name} with {self.equipment}"

    def of(self, measured: Measurements) -> Measurements:
        return measured.resized(self.battery_kwh, self.pv_scale, self.battery_kw)


class Outcome(NamedTuple):
    """A backtest of one agent, as plain values: its summary row, its `days` by column, and its notes."""

    row: dict[str, Any]
    days: dict[str, list[Any]]
    notes: list[str]
    versions: dict[str, str]


class Failure(NamedTuple):
    cause: str


@dataclass(frozen=True, eq=False)
class Study:
    """What all the cases share. `settings` are keywords of `backtest`."""

    measured: Measurements
    settings: dict[str, Any]

    @cached_property
    def _record(self) -> dict[str, Any]:
        return inputs_record(self.measured, self.settings)

    def key(self, case: Case, code: Code) -> str:
        return run_key(
            self._record,
            case.entrant,
            code,
            case.battery_kwh,
            case.pv_scale,
            *filter(None, [case.battery_kw]),
        )

    def run(self, case: Case, progress: Progress = silent) -> Outcome | Failure:
        try:
            resized, settings, notes = case.of(self.measured), dict(self.settings), list[str]()
            seed = settings.pop("seed")
            check_policies([case.entrant], resized, notes)
            schedule = make_schedule(resized, **settings)
            results = play_backtest(schedule, [case.entrant], notes, False, seed, progress=progress)
        except (Exception, SystemExit) as error:  # whatever one case does, the others go on
            return Failure(explain_failure(error))
        return Outcome(
            results.summary.to_dict("records")[0],
            results.days.drop(columns=["agent", "saving"]).to_dict("list"),
            list(results.notes),
            results.run["versions"],
        )
