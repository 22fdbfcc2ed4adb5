import re
import subprocess
import sys

import av
import numpy as np
import pytest

from scripts.docs.stage_reference import DOCS, reference_page
from streamdenoise import limits
from streamdenoise.jobs.serving.loading import load_cameras
from streamdenoise.pipeline.config.loading import load_config


def test_the_page_of_stages_is_current():
    page = (DOCS / "stages.md").read_text(encoding="utf-8")
    assert page == reference_page(), "run python -m scripts.docs.stage_reference"


@pytest.mark.parametrize("name", ["stages.md", "tools.md"])
def test_the_pictures_are_there(name):
    pictures = re.findall(r"\((images/.*?)\)", (DOCS / name).read_text(encoding="utf-8"))
    missing = [picture for picture in pictures if not (DOCS / picture).is_file()]
    assert pictures and not missing, "run python -m scripts.docs.stage_reference --pictures"


@pytest.mark.parametrize("name", ["embedding.md", "cameras.md", "../README.md"])
def test_the_python_samples_run(name, tmp_path):
    samples = re.findall(r"```python\n(.*?)```", (DOCS / name).read_text("utf-8"), re.DOTALL)
    assert samples
    with av.open(tmp_path / "in.mp4", "w") as file:
        stream = file.add_stream("libx264", 25, width=64, height=48)
        picture = av.VideoFrame.from_ndarray(np.zeros((48, 64, 3), np.uint8))
        file.mux(stream.encode(picture) + stream.encode())
    for sample in samples:
        assert subprocess.run([sys.executable, "-c", sample], cwd=tmp_path).returncode == 0


def test_every_link_between_the_pages_leads_somewhere():
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_samples_in_the_manual_are_valid(tmp_path):
    page = (DOCS / "configuration.md").read_text(encoding="utf-8")
    samples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert samples
    for sample in samples:
        (tmp_path / "sample.yaml").write_text(sample, encoding="utf-8")
        assert load_config(tmp_path / "sample.yaml").stages


@pytest.mark.parametrize("name", ["cameras.md", "recipes.md"])
def test_the_files_of_cameras_in_the_manual_are_valid(name, tmp_path, monkeypatch):
    sample = re.search(r"```yaml\n(.*?)```", (DOCS / name).read_text("utf-8"), re.DOTALL)[1]
    for secret in re.findall(r"\$\{(\w+)", sample):
        monkeypatch.setenv(secret, "x")
    (tmp_path / "cameras.yaml").write_text(sample, encoding="utf-8")
    assert load_cameras(tmp_path / "cameras.yaml")


def test_the_manual_states_every_limit():
    section = (DOCS / "configuration.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = {int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", section)}
    values = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert not {name for name, value in values.items() if value not in stated}
