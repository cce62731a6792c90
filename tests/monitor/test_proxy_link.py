"""The link to dmc's page when a proxy stands before the dashboard."""

import pytest

from dmc.monitor.dashboard.channel import page_address


@pytest.mark.parametrize(
    "proxy",
    ["https://head.example", "https://head.example/proxy/8787", "https://head.example:8443/dask"],
)
def test_a_proxy_on_the_schedulers_host_needs_no_tunnel(proxy):
    link = page_address(f"{proxy}/status", "tls://head.example:8786", "127.0.0.1", 8787)
    assert link == f"{proxy}/dmc"
