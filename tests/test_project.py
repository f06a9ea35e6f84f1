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
