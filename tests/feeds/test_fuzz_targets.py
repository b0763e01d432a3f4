"""The fuzzer's seeds get past each parser's door, so that fuzzing starts inside."""

import pytest

from covid_assets.errors import UserError
from fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_some_seeds_are_read_and_the_rest_refused(name, tmp_path):
    seeds, refused = TARGETS[name].seeds(), 0
    for seed in seeds:
        try:
            TARGETS[name].run(seed, tmp_path)
        except UserError:
            refused += 1
    assert refused <= len(seeds) * 2 / 3
