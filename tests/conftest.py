import json
import os
from functools import cache

import pytest
from hypothesis import settings

import bifur
from bifur.commands import main
from dynamics import OhtaKawasaki

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["BIFUR_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def tracked():
    """The graph at a γ, computed once. Tests must not change it."""
    return cache(lambda gamma: bifur.track_patterns(OhtaKawasaki(gamma)))


class Outcome:
    def __init__(self, status, captured):
        self.status, self.out, self.err = status, captured.out, captured.err

    @property
    def json(self):
        return json.loads(self.out)

    def is_refusal(self, *words):
        """One line that holds these words, and exit status 2."""
        return (
            self.status == 2
            and self.out == ""
            and len(self.err.splitlines()) == 1
            and all(word in self.err for word in words)
        )

    def __repr__(self):
        return f"Outcome({self.status}, out={self.out!r}, err={self.err!r})"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `bifur ...` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: Outcome(main([*line.split(), *map(str, more)]), capsys.readouterr())
