import pytest

from tests.season.helpers import Farm, drawn, figures


@pytest.fixture
def farm(tmp_path, run):
    """Eight segments, and ``farm.is_undisturbed()``, which compares with a plain run in this process."""
    farm = Farm(tmp_path / "farm", ids=tuple("abcdefgh"))
    calm = tmp_path / "calm"
    run(farm.season, "--out", calm)
    farm.is_undisturbed = lambda out=farm.out: (figures(out), drawn(out)) == (figures(calm), drawn(calm))
    return farm
