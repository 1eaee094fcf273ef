"""`sweep`: answer each case from the store, or run it and store it."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.hooks import Progress
from microgrid_env.harness.resuming.agent_code import Code, storable_codes
from microgrid_env.harness.sizing import workers
from microgrid_env.harness.sizing.case_store import case_path, get_case, put_case
from microgrid_env.harness.sizing.cases import Case, Failure, Outcome, Study
from microgrid_env.importing.messages import counted
from microgrid_env.stored.archive import DamagedError
from microgrid_env.stored.atomic import require_writable
from microgrid_env.stored.results import versions


@dataclass
class Sweep:
    outcomes: dict[Case, Outcome] = field(default_factory=dict)
    failures: dict[Case, str] = field(default_factory=dict)
    from_store: int = 0
    workers_lost: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def _codes(cases: Sequence[Case], on_cluster: bool, notes: list[str]) -> dict[Entrant, Code]:
    """For the agents that can be keyed, and sent to another process."""
    codes, obstacles = storable_codes(case.entrant for case in cases)
    for entrant, obstacle in obstacles.items():
        if on_cluster:
            raise InputError(f"{entrant.name} cannot be sent to a cluster, as {obstacle}.")
        notes.append(f"{entrant.name} ran in this process and was not stored, as {obstacle}.")
    return codes


def _recall(folder: Path, keys: dict[Case, str], found: Sweep) -> None:
    for case, key in keys.items():
        try:
            if outcome := get_case(folder, key):
                found.outcomes[case] = outcome
        except DamagedError as error:
            found.notes.append(
                f"{case_path(folder, key)} was damaged ({error}), so {case.label} was run again."
            )
    found.from_store = len(found.outcomes)
    if found.from_store:
        found.notes.append(f"{found.from_store} of {len(keys)} cases were taken from {folder}.")


def sweep(
    study: Study,
    cases: Sequence[Case],
    *,
    store: str | Path | None,
    jobs: int,
    cluster: str | None,
    progress: Progress,
) -> Sweep:
    """Only this process writes to the store, as each case finishes."""
    found, folder = Sweep(), None if store is None else Path(store)
    codes = _codes(cases, cluster is not None, found.notes)
    keys = {case: study.key(case, codes[case.entrant]) for case in cases if folder and case.entrant in codes}
    if folder:
        require_writable(folder, folder=True)
        _recall(folder, keys, found)
    missing = [case for case in cases if case not in found.outcomes]

    def report(activity: str, share: float = 0.0) -> None:
        progress(activity, (len(found.outcomes) + len(found.failures) + share) / len(cases))

    def keep(case: Case, outcome: Outcome | Failure) -> None:
        if isinstance(outcome, Failure):
            found.failures[case] = outcome.cause
        else:
            found.outcomes[case] = outcome
            if folder and case in keys:
                put_case(folder, keys[case], case, outcome)
        report(f"{case.label} {'failed' if isinstance(outcome, Failure) else 'is done'}")

    sent = {case: codes[case.entrant] for case in missing if case.entrant in codes}
    if cluster is None and min(jobs, len(sent)) < 2:
        sent = {}
    if sent:
        report(f"{len(sent)} cases to run")
        with ExitStack() as stack:
            if cluster is None:
                finished = workers.on_local_processes(study, list(sent), jobs)
            else:
                client = stack.enter_context(closing(workers.connect(cluster)))
                finished = workers.on_cluster(study, sent, client, report, found.workers_lost)
            for case, outcome in stack.enter_context(closing(finished)):
                keep(case, outcome)
    for case in (case for case in missing if case not in sent):

        def within(_: str, share: float, label: str = case.label) -> None:
            report(label, share)

        keep(case, study.run(case, within))

    if lost := sorted(found.workers_lost):
        found.notes.append(
            f"{counted(len(lost), 'worker')} died or left the cluster ({', '.join(lost)}). Any unfinished "
            "case was run again from its start on another, which changes no figure."
        )
    here = versions()
    for outcome in found.outcomes.values():
        if other := [f"{name} {each}" for name, each in outcome.versions.items() if here.get(name) != each]:
            found.notes.append(f"Some cases ran on a worker with other versions: {', '.join(other)}.")
    return found
