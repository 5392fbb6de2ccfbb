import pytest

from tests.correction.helpers import network, quietly, thermometer
from xr_tobs.correction.model.flags import Basis


@pytest.mark.parametrize(("check", "basis"), [(True, Basis.RECORD_ALONE), (False, Basis.DAILY_NEIGHBOURS)])
def test_an_implausible_daily_neighbour_is_used_only_if_its_checks_are_off(check, basis):
    hourly = network(2, 40)
    other = hourly.isel(station=[1]).tobs.to_daily(17)
    for name in ("tasmax", "tasmin"):
        other[name].values += 60
    fit = thermometer(hourly, 7).tobs.fit_gp(daily_neighbours=other.chunk().tobs.standardise(check=check))
    result = quietly(fit.tobs.correct, 7, samples=4, seed=0, check_hour=False, sampler="gibbs")
    assert result.basis[0, 20] == basis
