import re
from pathlib import Path

import pytest

from blightd.profile.keys import TYPES, chip_keys, flatten
from blightd.profile.kinds import Section
from blightd.profile.load import TOP, parse_profile
from blightd.profile.sensors import SENSOR
from scripts.generate import fresh_files

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_files_are_fresh():
    stale = [path.name for path, text in fresh_files().items() if path.read_text() != text]
    assert stale == [], "run `make generate`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_whole_profiles_in_the_docs_are_valid():
    profiles = [
        text for page in PAGES for text in re.findall(r"```yaml\n(version:.*?)```", page.read_text(), re.DOTALL)
    ]
    assert len(profiles) >= 2
    for text in profiles:
        assert "error" not in [severity for severity, _ in parse_profile(text).findings()]


def test_the_profile_page_has_one_row_for_each_key():
    sections = (SENSOR, *map(chip_keys, TYPES))
    leaves = {name for section in sections for name, key in flatten(section) if not isinstance(key.kind, Section)}
    keys = {*TOP.keys, *(name.removeprefix("banks.NAME.") for name in leaves)}
    assert sorted(re.findall(r"(?m)^\| `([\w.]+)` \|", (ROOT / "docs/profile.md").read_text())) == sorted(keys)
