"""The `pkvframe` script, and `python -m pkvframe` for machines where scripts are not on the PATH."""

import gc
import os


def run() -> int:
    """Run the command line as a process of its own."""
    # pkvframe's matrices are too small for threads, and starting them takes longer than pricing a tariff.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; collecting among them, and again at exit, is wasted time.
    gc.set_threshold(100_000)
    from pkvframe.cli.main import main

    try:
        status = main()
    except Exception:
        import traceback

        # Python's own status 1 would say that a check is violated.
        traceback.print_exc()
        status = 3
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(run())
