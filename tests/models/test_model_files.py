"""The reader of model files: what it reads, and how it refuses the rest."""

import codecs
from pathlib import Path

import pytest

import bifur

EXAMPLES = sorted((Path(__file__).parents[2] / "examples/models").glob("*.toml"))
KEYS = {
    "symbol": '"(1 - k^2)^2 - r"',
    "potential": '"u^4/4"',
    "parameter": '"r"',
    "range": "[-0.1, 0.2]",
    "parameters": "{ r = 0.1, q = 0.5 }",
}
TEXT = (
    '# Swift-Hohenberg, à la carte\nsymbol = "(1 - k^2)^2 - r"\npotential = """u^4\n/4"""\nrange = [0, 1]\n'
    "\n[parameters]\nr = 0.25\n"
)


@pytest.fixture
def refusal(command):
    """The line with which the command refuses a file that has these keys changed. It leaves nothing behind."""

    def run(*arguments, **changes):
        Path("model.toml").write_text("\n".join(f"{key} = {text}" for key, text in (KEYS | changes).items() if text))
        outcome = command("track model.toml --out new/folder", *arguments)
        assert outcome.is_refusal(), outcome
        assert [path.name for path in Path().iterdir()] == ["model.toml"]
        return outcome.err

    return run


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_says_what_to_follow(path):
    model = bifur.read_model(path)
    assert model.bounds[0] <= model.parameters[model.parameter] <= model.bounds[1]


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" - ", " – ").encode(),
    ],
    ids=["plain", "mark", "utf-16", "big-endian", "code page", "old mac", "en dash"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "model.toml").write_bytes(data)
    model = bifur.read_model(tmp_path / "model.toml")
    assert (model.parameters, model.bounds) == ({"r": 0.25}, (0, 1))
    assert model.symbol(2.0) == 8.75 and model.uniform_energy(2.0) == 0.75 * 2 + 4


@pytest.mark.parametrize("key", [*KEYS, "fields", "means", "definitions"])
def test_a_value_of_the_wrong_type_is_named(refusal, key):
    for value in ("true", "{ a = true }", "{ a = { b = 1 } }", "2020-01-01", "[[1, [2]]]", "[]", "[true, 2]"):
        line = refusal(**{key: value})
        assert key.removesuffix("s") in line or "no name" in line or "no field" in line, (value, line)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"potential": '"u^4 + z"'}, "unknown name 'z'"),
        ({"symbol": '"k^2 + u"'}, "depends on u"),
        ({"fields": '["a", "b"]', "symbol": '[["k^2", "r"], ["q", "k^2"]]', "potential": '"a^4 + b^4"'}, "symmetric"),
        ({"symbol": '"k^2 + 1/k^2 - r"'}, "not conserved"),
        ({"potential": '"-u^4"'}, "no least value"),
        ({"symbol": '"r - k^2"'}, "no least value"),
        ({"potential": '"(r - 0.05)*u^4"'}, "at r = "),
        ({"potential": '"u^4 - log(u)"', "means": "{ u = -1 }"}, "outside the domain"),
        ({"potential": '"u^4 - log(u)"', "means": '{ u = "r" }'}, "outside the domain"),
        ({"means": "{ u = true }"}, "given its mean"),
        ({"parameters": "{ r = true }"}, "true or false"),
        ({"parameters": '{ r = "0.1" }'}, "the parameter r must be"),
        ({"parameters": "{ r = nan }"}, "the parameter r must be"),
        ({"potental": '"u^4"'}, "did you mean 'potential'"),
        ({"symbol": None}, "'symbol' is missing"),
        ({"symbol": "k^2"}, "in quotes"),
        ({"parameter": '"z"'}, "unknown parameter 'z'"),
        ({"parameter": None}, "--parameter"),
        ({"range": None}, "--range"),
        ({"range": "[1, 0]"}, "the lower one first"),
        ({"range": "[-1e308, 1e308]"}, "width of the range"),
        ({"range": "[0, 1e-300]"}, "width of the range"),
        ({"bounds": "[0, 1]"}, "give one"),
        ({"fields": "[" * 5000 + "]" * 5000}, "nested"),
        ({"range": None, "parameters": None, "[parameters]\nr": "0.1\nrange = [0, 1]"}, "move it to the top"),
    ],
)
def test_a_bad_model_is_one_line_with_its_cause(refusal, changes, cause):
    assert cause in refusal(**changes)


def test_a_mean_may_leave_the_domain_only_in_the_range_of_the_command(refusal):
    keys = {"potential": '"u^4 - log(1 - u)"', "means": '{ u = "r" }'}
    assert "at r = " in (line := refusal("--range", "0", "1.2", **keys)) and "outside the domain" in line


@pytest.mark.parametrize(
    "formula",
    ["__import__('pathlib').Path('ran').touch()", "open('ran', 'w')", "u.__class__", "(lambda: u)()", "[u for u in k]"],
)
@pytest.mark.parametrize("key", ["symbol", "potential", "means", "definitions"])
def test_no_formula_is_run(refusal, key, formula):
    value = {"means": '{{ u = "{}" }}', "definitions": '{{ c = "{}" }}'}.get(key, '"{}"').format(formula)
    assert key.removesuffix("s") in refusal(**{key: value})


def test_what_is_no_model_file(command):
    Path("binary.toml").write_bytes(bytes(range(256)))
    Path("huge.toml").write_text("#" * 4_000_001)
    Path("empty.toml").touch()
    Path("folder").mkdir()
    causes = {"binary.toml": "binary file", "huge.toml": "bytes", "empty.toml": "missing", "folder": "cannot be read"}
    for name, cause in (causes | {"absent.toml": "No such file"}).items():
        assert command("track", name).is_refusal(name, cause)
    assert len(list(Path().iterdir())) == len(causes)
