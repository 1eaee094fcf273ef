"""The key under which a finished run is stored: a digest of everything that decides its outcome.

That is the data, the home, the settings, the agent with its options and the files that they name, its code,
and the versions of this product and of the libraries. It cannot see an environment variable, or a file that
an agent opens unasked.
"""

import hashlib
import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.policies import Policy
from microgrid_env.harness.resuming.agent_code import Code, digest_of
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.stored.results import versions


def _array_digest(values: Any) -> str:
    array = np.ascontiguousarray(values)
    return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def _agent_record(entrant: Entrant, code: Code) -> dict[str, Any]:
    record = {
        "name": entrant.name,
        "spec": entrant.spec,
        "options": entrant.options,
        # An option may name a file, such as a network's weights.
        "option_files": {
            name: hashlib.sha256(Path(value).read_bytes()).hexdigest()
            for name, value in entrant.options.items()
            if isinstance(value, str) and os.path.isfile(value)
        },
        "object": hashlib.sha256(code.pickled).hexdigest(),
        "code": [digest_of(code.own), code.packages, code.libraries],
    }
    if isinstance(policy := entrant.source, Policy):
        arrays = {name: _array_digest(values) for name, values in policy.arrays.items()}
        record["policy"] = [policy.kind, policy.settings, policy.home.model_dump(mode="json"), arrays]
    return record


def inputs_record(measured: Measurements, settings: dict[str, Any]) -> dict[str, Any]:
    arrays = {each.name: getattr(measured.conditions, each.name) for each in fields(measured.conditions)}
    arrays |= {f"forecast of {name}": values for name, values in measured.forecasts.items()}
    arrays |= {
        "actual": measured.actual.by_step(),
        **measured.actual.events,
        "utc": measured.times.as_unit("s").asi8,
        "clock": measured.times.tz_localize(None).as_unit("s").asi8,
    }
    return {
        "data": {name: _array_digest(values) for name, values in arrays.items() if values is not None},
        "home": measured.home.model_dump(mode="json"),
        "settings": settings,
        "versions": versions(),
    }


def run_key(inputs: dict[str, Any], entrant: Entrant, code: Code, *more: float) -> str:
    record = [inputs, _agent_record(entrant, code), *more]
    return hashlib.sha256(json.dumps(record, sort_keys=True, default=str).encode("utf-8")).hexdigest()
