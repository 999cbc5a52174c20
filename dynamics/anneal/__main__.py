"""`python -m dynamics.anneal`."""

from bifur.commands import run_command

if __name__ == "__main__":
    raise SystemExit(run_command("anneal", program="python -m dynamics.anneal"))
