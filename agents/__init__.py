"""Controllers for `Microgrid-v0`, each with `fit(problem, scenarios)` and `act(obs)`.

The public names are listed in `__init__.pyi`, and each loads its module on first use.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
