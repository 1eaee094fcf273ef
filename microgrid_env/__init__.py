"""A home microgrid under uncertainty: a Gymnasium environment, and a harness that compares controllers.

Importing this package registers `Microgrid-v0`. The public names are listed in `__init__.pyi`, and each loads
its module on first use. Everything else is private.
"""

import gymnasium as _gymnasium
import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_gymnasium.register(
    "Microgrid-v0",
    entry_point="microgrid_env.envs.single:MicrogridEnv",
    vector_entry_point="microgrid_env.envs.vector:MicrogridVectorEnv",
)
