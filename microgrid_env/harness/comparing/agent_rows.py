"""What a row of results says about the agent itself, in a comparison and in a backtest alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.policies import Policy
from microgrid_env.model.assembly import bare_problem
from microgrid_env.model.home import Home
from microgrid_env.stored.results import versions


def effort_fields(tally: Mapping[str, Any], decisions: int, bound: bool, controller: str) -> dict[str, Any]:
    counts = {
        name: int(tally.get(name, 0)) for name in ("fallbacks", "handovers", "stand_in_steps", "out_of_range")
    }
    return {
        "offline_seconds": float(tally.get("offline_seconds", 0.0)),
        "online_ms": 1000 * tally.get("online_seconds", 0.0) / decisions,
        **counts,
        "is_bound": bound,
        "relaxed": bool(tally.get("relaxed", 0)),
        "controller": controller or math.nan,
    }


def effort_notes(row: Mapping[str, Any], who: str) -> list[str]:
    sentences = {
        "fallbacks": "{} decisions were made without an optimal solve",
        "handovers": "{} problems were handed to HiGHS",
        "stand_in_steps": "on {} steps the bill is not convex, so it planned on a convex stand-in",
        "out_of_range": "{} actions went beyond −1 to 1 and were cut. An action is not in kW",
        "relaxed": "its costs are those of a relaxation: a true bound, which no plan may be able to reach, "
        "so it has no flows",
    }
    picked = [f"{who}: it picked {row['controller']}."] if isinstance(row["controller"], str) else []
    return picked + [
        f"{who}: {sentence.format(row[key])}." for key, sentence in sentences.items() if row[key]
    ]


def devices_record(home: Home) -> dict[str, Any]:
    """What a report needs to know of the home's devices, so that it can be made with the results alone."""
    parts = bare_problem(home).compact.parts
    stores = {
        store.name: {
            "label": store.label,
            "title": store.title,
            "caption": store.caption,
            "targets": [each.target for each in parts.shortfalls if each.store == store.name],
        }
        for store in parts.stores
        if store.label
    }
    draws = [draw.demand_kw for draw in parts.draws]
    return {"stores": stores, "controls": list(parts.controls), "draws": draws, "costs": list(parts.costs)}


def run_record(home: Home, entrants: Sequence[Entrant], seed: int) -> dict[str, Any]:
    def origin(entrant: Entrant) -> str:
        if isinstance(entrant.source, Policy):
            return f"policy file {entrant.source.path} ({entrant.source.kind})"
        return entrant.spec or "given as a Python object"

    agents = {entrant.name: origin(entrant) for entrant in entrants}
    record = {"agents": agents, "seed": seed, "home": home.model_dump(mode="json")}
    return record | {"devices": devices_record(home), "versions": versions()}
