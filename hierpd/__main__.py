"""`python -m hierpd`."""

from hierpd.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
