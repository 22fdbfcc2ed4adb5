import pytest

from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.stages.registry import BUILT_IN
from tests.helpers.environment import run_cli


def words_of(*args):
    done = run_cli(*args)
    assert (done.returncode, done.stderr) == (0, "")
    return " ".join(done.stdout.split())


def test_stages():
    listing = words_of("stages").split()
    assert all(name in listing for name in BUILT_IN)
    median = words_of("stages", "Median")
    assert "Takes a whole number from 0 to 127; default 1." in median
    assert "Use:" in median and "Damage:" in median and "budget_ms" in median


def test_a_printed_preset_is_a_config(tmp_path):
    assert "none Copies frames unchanged" in words_of("presets")
    copy = tmp_path / "my.yaml"
    copy.write_text(run_cli("presets", "classic").stdout)
    assert load_config(copy).stages == load_config("classic").stages


def test_check_shows_the_chain_and_its_remarks(tmp_path):
    config = tmp_path / "[my].yaml"
    config.write_text("stages: [median, gaussian: {sigma: 0.5}]")
    shown = words_of("check", config)
    assert "[my].yaml is valid" in shown
    assert shown.index("radius: 1") < shown.index("sigma: 0.5") < shown.index("aliases")


def test_check_lists_every_mistake(tmp_path):
    (tmp_path / "my.yaml").write_text("stages:\n- medain\n- mean: {radius: 999}")
    done = run_cli("check", "my.yaml", cwd=tmp_path)
    first, second = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert first.startswith("my.yaml, line 2: unknown stage")
    assert second == "my.yaml, line 3: mean: radius: expected a whole number from 0 to 127, got 999"


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("stages", "gausian"), "did you mean 'gaussian'"),
        (("presets", "clasic"), "did you mean 'classic'"),
        (("check", "gone.yaml"), "no config file or preset named 'gone.yaml'"),
        (("check",), "either a config or --schema"),
    ],
)
def test_a_wrong_argument_gets_one_line(args, words):
    done = run_cli(*args)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert words in line
