"""A home microgrid under uncertainty: a Gymnasium environment, and a harness that compares controllers.

Importing this package registers `Microgrid-v0`, `Microgrid-v1`, `MicrogridYear-v0` and
`MicrogridDistrict-v0`. The public names are listed in `__init__.pyi`, and each loads its module on first use.
Everything else is private.
"""

import gymnasium as _gymnasium
import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

for _version, _suffix in (("v0", ""), ("v1", "V1")):
    _gymnasium.register(
        f"Microgrid-{_version}",
        entry_point=f"microgrid_env.envs.single:MicrogridEnv{_suffix}",
        vector_entry_point=f"microgrid_env.envs.vector:MicrogridVectorEnv{_suffix}",
    )
_gymnasium.register(
    "MicrogridYear-v0",
    entry_point="microgrid_env.envs.year:MicrogridYearEnv",
    vector_entry_point="microgrid_env.envs.year:MicrogridYearVectorEnv",
)
_gymnasium.register("MicrogridDistrict-v0", entry_point="microgrid_env.district.env:CentralDistrictEnv")
# v1 does not replace v0. Under one name, Gymnasium would call v0 out of date, and give v1 for "Microgrid".
_gymnasium.spec("Microgrid-v1").name = "MicrogridV1"
