"""`python -m bifur`, the same as the `bifur` command."""

from bifur.commands import main

if __name__ == "__main__":
    raise SystemExit(main())
