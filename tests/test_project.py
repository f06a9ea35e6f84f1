"""The project as a whole."""

import re
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]


@pytest.mark.django_db
def test_the_models_have_their_migrations_and_pass_django_s_checks():
    call_command("makemigrations", "--check", "--dry-run", verbosity=0)  # exits if one is lacking
    call_command("check", fail_level="WARNING")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_s_example_gives_what_it_shows(program, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    session = re.search(r"```console\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    steps = session.split("$ indexadmin ")[1:]
    assert steps
    for step in steps:
        line, *shown = step.splitlines()
        done = program(line)
        assert (done.status, done.lines) == (0, shown), done.err


@pytest.mark.django_db
def test_creating_an_index_again_with_another_policy_is_refused(command):
    line = f"create_index {ROOT / 'examples/two-banks.toml'}"
    command(line), command(line)
    with pytest.raises(CommandError, match="exists already, with another policy"):
        command(f"{line} --set policy.public=true")


@pytest.mark.parametrize("page", ["takeover.md", "overlays.md"])
def test_a_page_s_examples_give_what_it_shows(page, command, monkeypatch):
    monkeypatch.chdir(ROOT)
    sessions = re.findall(r"```console\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    steps = [step.splitlines() for session in sessions for step in session.split("$ indexadmin ")[1:]]
    assert steps
    for line, *shown in steps:
        assert command(line).lines == shown


@pytest.mark.parametrize(
    ("name", "second_level"),
    [
        ("accrual", "100.01000000"),  # a day at 3.65%
        ("currency", "1012.50"),  # 1020 × 1.35 / 1.36
        # The last four returns to the 8th give 0.119784 and the last two 0.114535, so k is 0.834833.
        ("risk-control", "1016.60"),  # 16.6967 − 0.0835 − 0.0137
        ("conventions", "1015.00"),  # 60% of the index gains 2.5%
    ],
)
def test_each_example_calculates(name, second_level, command):
    more = ROOT / "examples/more"
    assert command(f"backtest {more / name}.toml --data {more}/data").lines[2].split(",")[1] == second_level
