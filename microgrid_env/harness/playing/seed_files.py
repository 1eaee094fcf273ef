"""The policy files of one training's seeds: `g.seed0.npz`, `g.seed1.npz` and so on, for `g.npz`."""

import re
from pathlib import Path


def seed_file(path: str | Path, seed: int) -> Path:
    return Path(path).with_name(f"{Path(path).stem}.seed{seed}{Path(path).suffix}")


def seed_files(path: str | Path) -> list[Path]:
    """Those that exist, in the order of their seeds."""
    path = Path(path)
    pattern = re.compile(rf"{re.escape(path.stem)}\.seed(\d+){re.escape(path.suffix)}")
    found = [
        (int(match[1]), each) for each in path.parent.glob("*") if (match := pattern.fullmatch(each.name))
    ]
    return [each for _, each in sorted(found)]


def policy_files(path: str | Path) -> list[Path]:
    """The file itself, or else its seeds' files if it has any."""
    return [Path(path)] if Path(path).exists() else seed_files(path) or [Path(path)]
