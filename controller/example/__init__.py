"""The site that `wattrover demo` runs: an invented wine cellar."""

from pathlib import Path

SITE_FILE = Path(__file__).with_name("site.toml")
