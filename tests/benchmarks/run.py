"""Runs every comparison in one go, checks that the results agree, and prints the ratios.

python tests/benchmarks/run.py [--rows N] [--only PART]
"""

import argparse
import os
import platform

import bench_books
import bench_files
import bench_forecast
import bench_in_memory
import bench_year

PARTS = {
    "in_memory": bench_in_memory.compare,
    "verlauf": bench_files.compare_verlauf,
    "value": bench_files.compare_value,
    "adjust": bench_files.compare_adjust,
    "advance": bench_files.compare_advance,
    "year": bench_year.compare,
    "books": bench_books.compare,
    "memory": bench_files.compare_memory,
    "forecast": bench_forecast.compare,
    "start": bench_files.compare_start,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=PARTS)
    args = parser.parse_args()
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print(f"{'job':<58}{'pkvframe':>12}{'beside':>12}{'ratio':>8}{'target':>9}")
    for name, compare in PARTS.items():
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
