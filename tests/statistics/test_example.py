"""The example of a hedged portfolio, where the loss at the best hedge is normal."""

import pytest
from scipy import stats

from tests.conftest import run_python
from tests.statistics.laws import normal_shortfall


@pytest.mark.slow
def test_the_portfolio(tmp_path):
    output = run_python("examples/portfolio_risk.py", tmp_path / "risk.png").stdout
    at_risk, shortfall = (row.split()[1:] for row in output.splitlines() if row.startswith("0.8"))
    assert [*map(float, at_risk)] == pytest.approx(0.6 * stats.norm.ppf([0.95, 0.99]), rel=0.035)
    assert [*map(float, shortfall)] == pytest.approx(
        0.6 * normal_shortfall([0.95, 0.99]), rel=0.035
    )
    assert "least at a hedge of 0.8" in output
    assert (tmp_path / "risk.png").stat().st_size
