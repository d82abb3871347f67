"""The example tunes and saves a pipeline, and answers records in a new process."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from skmice.datasets import load_penguins


@pytest.mark.slow
def test_the_service_predicts_the_mass_of_like_penguins():
    script = Path(__file__).parents[2] / "examples" / "serving.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    gentoo, small, wrong = map(json.loads, done.stdout.splitlines()[1:])
    mass = load_penguins().groupby(["species", "sex"], observed=True).body_mass_g.mean()
    assert gentoo["mass_g"] == pytest.approx(mass["Gentoo", "male"], rel=0.05)
    assert gentoo["record"]["island"] == "Biscoe"
    assert small["mass_g"] == pytest.approx(mass["Adelie", "female"], rel=0.05)
    assert "key 'flipper_length_mm': 'long'" in wrong["error"]
