import pytest

from tests.operation.helpers import LONG
from tests.season.helpers import Farm, drawn, figures


@pytest.fixture
def farm(tmp_path, run):
    """A season, and ``farm.is_undisturbed()``, which compares with a plain run in this process.

    In the long tests it is too large for even an update to be done without Prefect and Dask.
    """
    farm = Farm(tmp_path / "farm", ids=tuple(f"s{number}" for number in range(32 if LONG else 8)))
    calm = tmp_path / "calm"
    run(farm.season, "--out", calm)
    farm.is_undisturbed = lambda out=farm.out: (figures(out), drawn(out)) == (figures(calm), drawn(calm))
    return farm
