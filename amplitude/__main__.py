"""`python -m amplitude`."""

from bifur.commands import run_command

if __name__ == "__main__":
    raise SystemExit(run_command("amplitude", program="python -m amplitude"))
