"""`python -m pkvframe`, for machines where scripts are not on the PATH."""

from pkvframe.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
