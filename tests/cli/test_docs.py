"""The manual's commands and examples run, and its links lead somewhere."""

import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from crimescape import data, models
from crimescape.dashboard import notebook
from crimescape.dashboard.cli import main
from crimescape.dashboard.server import running
from crimescape.data.spec import read_spec

ROOT = Path(__file__).parents[2]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
}
COMMAND = re.compile(r"^(?:echo '(.*)' \| )?(?:\.venv\S*?)?crimescape (.*)", re.MULTILINE)
BALTIMORE = ROOT / "docs" / "baltimore.md"  # it needs real data, so has a test of its own


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / name], re.DOTALL)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path / "home"))


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [path for path, text in PAGES.items() if COMMAND.search(text) and path != BALTIMORE],
    ids=lambda p: p.name,
)
def test_commands_run(page, monkeypatch, demo_folder):
    # Servers go as far as listening, which the browser tests do on loopback.
    monkeypatch.setattr(running, "serve", lambda studies, *_, **__: print(studies[0].name))
    Path("export.csv").symlink_to(demo_folder / "incidents.csv")
    if "RMS_URL" in PAGES[page]:
        with closing(sqlite3.connect("rms.db")) as database:
            pd.read_csv("export.csv", nrows=500).to_sql("analyst_view", database)
        monkeypatch.setenv("RMS_URL", "sqlite:///rms.db")
    for typed, line in COMMAND.findall(PAGES[page]):
        words = shlex.split(line, comments=True)
        result = CliRunner().invoke(main, words, input=typed, catch_exceptions=False)
        assert (result.exit_code, bool(result.output)) == (0, True), (line, result.output)
        written = [words[n + 1] for n, word in enumerate(words) if word.endswith("-out")]
        assert all(Path(name).stat().st_size for name in written)


def test_the_baltimore_example_prints_what_it_says(real_data):
    for name in ("baltimore-county-offences.csv", "baltimore.gpkg"):
        Path(name).symlink_to(real_data / "series" / name)
    for name, language in (("series.txt", "text"), ("study.toml", "toml")):
        Path(name).write_text(blocks(BALTIMORE, language)[0], encoding="utf-8")
    steps = "".join(blocks(BALTIMORE, "sh")).split("crimescape ")[1:]
    assert len(steps) == 7
    for line, *quoted in map(str.splitlines, steps):
        words = shlex.split(line)
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        assert Path(words[-1]).stat().st_size
        assert all(quote.removeprefix("# ") in result.output for quote in quoted), result.output


def test_every_flag_that_the_manual_names_exists():
    def flags(command):
        own = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        names = command.list_commands(None) if hasattr(command, "list_commands") else ()
        return own + [flag for name in names for flag in flags(command.get_command(None, name))]

    prose = re.sub(r"(?s)```.*?```|`(pip|make) [^`]*`", "", "".join(PAGES.values()))
    assert set(re.findall(r"--[a-z][a-z-]*", prose)) <= {*flags(main), "--help"}


def test_the_python_example_runs(capsys):
    for block in blocks("docs/python.md", "python"):
        exec(block, {})
    assert "HH" in capsys.readouterr().out
    assert "Hotspots: Kernel density" in Path("burglary.html").read_text(encoding="utf-8")


def test_the_manual_lists_every_public_function():
    for module in (data, models, notebook):
        for name in module.__all__:
            assert not name.islower() or f"`{name}`" in PAGES[ROOT / "docs/python.md"]


def test_the_example_method_works_once_listed(demo, monkeypatch):
    exec(blocks("docs/development.md", "python")[-2], example := {})
    monkeypatch.setitem(models.HOTSPOT_METHODS, "shrunk", example["SHRUNK"])
    result = models.evaluate(demo.select(offence="Robbery"), "shrunk", cell=100)
    assert result.scores["shrunk"]["log_score"] > result.scores["counts"]["log_score"]


def test_the_example_study_file_is_valid():
    (text,) = blocks("docs/studies.md", "toml")
    for name in re.findall(r'"(\w+\.[a-z.]+)"', text):
        Path(name).touch()
    Path("study.toml").write_text(text, encoding="utf-8")
    assert read_spec(Path("study.toml")).areas.log == ("house_price",)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
                plain = [re.sub(r"[^\w -]", "", each.lower()) for each in headings]
                assert anchor in [each.replace(" ", "-") for each in plain], anchor


def test_every_table_has_the_rule_that_makes_it_one():
    for page, text in PAGES.items():
        for header, rule in re.findall(r"\n\n(\|.*)\n(.*)", text):
            assert re.fullmatch(r"(\| :?---:? )+\|", rule), (page.name, header)
            assert rule.count("|") == header.count("|"), (page.name, header)
