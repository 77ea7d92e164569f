"""Two invented sites: a wine cellar for tests and examples, and the mapped museum that `wattrover demo` runs."""

from dataclasses import replace
from pathlib import Path

SITE_FILE = Path(__file__).with_name("site.toml")
DEMO_FILE = SITE_FILE.parent / "demo" / "site.toml"


def warm_up() -> None:
    """Plan small rounds that between them use every compiled search."""
    from controller.files.site_file import load_config
    from planning.site import Area
    from planning.solve import plan_round

    plan_round(load_config(DEMO_FILE).site, effort=0.01)
    site = load_config(SITE_FILE).site
    open_fleet = replace(site, area=Area(), robots=site.fleet_of(2))
    plan_round(open_fleet, demand_j=1e-4 * site.sensors.demand_j, effort=0.01)
