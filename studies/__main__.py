"""`python -m studies NAME`, the same as `bifur study NAME`."""

from bifur.commands import run_command

if __name__ == "__main__":
    raise SystemExit(run_command("study", program="python -m studies"))
