"""The three lists of dependencies agree, and the documents' links lead somewhere."""

import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools.course import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_is_the_package_with_its_course_extra():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    expected = [f"python{PROJECT['requires-python']}", "pip", *PROJECT["dependencies"], *EXTRAS["course"]]
    # A requirement with a marker steers pip towards wheels. conda-forge has builds of its own.
    assert sorted(conda) == sorted(text for text in expected if Requirement(text).marker is None)
    assert pip == {"pip": ["-e ."]}


def on_intel_mac(requirement):
    machine = {"sys_platform": "darwin", "platform_machine": "x86_64", "python_full_version": "3.12.0"}
    return requirement.marker is None or requirement.marker.evaluate(machine)


def test_every_dependency_is_pinned_to_a_version_it_allows():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for text in [*PROJECT["dependencies"], *(text for extra in EXTRAS.values() for text in extra)]:
        wanted = Requirement(text)
        versions = [
            str(pin.specifier)
            for pin in pins
            if pin.name == canonicalize_name(wanted.name) and (wanted.marker is None or on_intel_mac(pin))
        ]
        assert versions, f"{wanted.name} is not in constraints.txt"
        assert all(version.removeprefix("==") in wanted.specifier for version in versions), text


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.name
)
def test_links_in_the_documents_resolve(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    links = [link for link in re.findall(r"\]\(([^)\s#]+)", prose) if "://" not in link]
    assert [link for link in links if not (page.parent / link).exists()] == []
