"""A package that builds on psascreen can do so with public names, and type-checks."""

import re
import subprocess
import sys
from pathlib import Path

import psascreen as ps
from examples import downstream

SOURCE = Path(downstream.__file__)


def test_its_own_selector_and_objective_steer_the_search(paper):
    def cautious(outcomes):
        return outcomes.qalys - outcomes.overdiagnosed

    found = paper.evaluate(downstream.design(paper, most_biopsies=0.3))
    published = map(paper.evaluate, ps.ROSS_POLICIES.values())
    assert found.biopsies <= 0.3
    assert cautious(found) > max(cautious(other) for other in published if other.biopsies <= 0.3)


def test_it_uses_public_names_only():
    text = SOURCE.read_text()
    assert set(re.findall(r"\bps\.(\w+)", text)) <= set(ps.__all__)
    assert not re.search(r"\._|from psascreen", text)


def test_it_passes_mypy_strict():
    # Silent about psascreen's insides, as mypy is about any installed package.
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", SOURCE]
    checked = subprocess.run(
        command, cwd=SOURCE.parents[1], capture_output=True, text=True, check=False
    )
    assert checked.returncode == 0, checked.stdout
