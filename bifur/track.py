"""The main job: `python -m bifur.track --gamma 5`."""

from bifur.commands import run_command

if __name__ == "__main__":
    raise SystemExit(run_command("track", program="python -m bifur.track"))
