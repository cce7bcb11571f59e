"""Runs every comparison in one go, checks that the results agree, and prints the ratios.

python tests/benchmarks/run.py [--rows N] [--only in_memory|files|start]
"""

import argparse
import os
import platform

import bench_files
import bench_in_memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["in_memory", "files", "start"])
    args = parser.parse_args()
    parts = {
        "in_memory": bench_in_memory.compare,
        "files": bench_files.compare,
        "start": bench_files.compare_start,
    }
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print(f"{'job':<58}{'pkvframe':>12}{'beside':>12}{'ratio':>8}{'target':>9}")
    for name, compare in parts.items():
        if args.only in (None, name):
            for job, ours, theirs, unit, target in compare(args.rows, args.repeats):
                goal = (
                    "" if target is None else f"{target:>9.2f}{'' if ours / theirs <= target else '  missed'}"
                )
                print(
                    f"{job:<58}{ours:>9.2f} {unit:<2}{theirs:>9.2f} {unit:<2}{ours / theirs:>8.2f}{goal}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
