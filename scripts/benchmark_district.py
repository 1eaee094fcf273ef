"""How the time and memory of a district's controllers grow with its homes. Run it on a quiet machine."""

import argparse
import time
import tracemalloc

import microgrid_env as mg

DAYS = 4


def measure(agent: str, homes: int) -> tuple[float, float, float, float]:
    """Seconds of training, ms for a decision, seconds in all, and the most MB that Python allocates."""
    street = mg.street(homes)
    began = time.perf_counter()
    row = mg.compare_district(street, agent, days=DAYS).summary.iloc[0]
    seconds = time.perf_counter() - began
    tracemalloc.start()  # in a run of its own, as tracing is slow
    mg.compare_district(street, agent, days=1)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return row["offline_seconds"], row["online_ms"], seconds, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, nargs=2, default=(5, 50))
    sizes = parser.parse_args().homes
    mg.compare_district(mg.street(5), "joint,prices:rounds=2", days=1)  # compiles
    print(f"| Agent | Homes | Training, s | A decision, ms | {DAYS} days in all, s | Memory, MB |")
    print("|---|---|---|---|---|---|")
    for agent in ("prices", "joint"):
        few, many = (measure(agent, homes) for homes in sizes)
        for homes, figures in zip(sizes, (few, many), strict=True):
            print(f"| `{agent}` | {homes} | " + " | ".join(f"{each:.3g}" for each in figures) + " |")
        print("| | Growth | " + " | ".join(f"{b / a:.1f} ×" for a, b in zip(few, many, strict=True)) + " |")


if __name__ == "__main__":
    main()
