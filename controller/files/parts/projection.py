"""Latitude and longitude as metres in the site's frame."""

from dataclasses import dataclass

import numpy as np

from planning.common.values import Floats, require_between

MOST_FROM_ORIGIN_M = 50_000
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def look_like_degrees(xy: Floats) -> bool:
    """As metres they would all be within 2 cm, or within 20 cm and given to less than a millimetre."""
    if len(xy) < 2 or np.abs(xy).max() > 180 or np.abs(xy).max(axis=0).min() > 90:
        return False
    return bool(0 < np.ptp(xy, axis=0).max() < (0.2 if (np.abs(xy - xy.round(3)) > 1e-9).any() else 0.02))


@dataclass(frozen=True)
class Origin:
    """The place on Earth of the site's (0, 0). From there x points east and y north."""

    lat: float
    lon: float

    def __post_init__(self) -> None:
        require_between(-90, 90, lat=self.lat)
        require_between(-180, 180, lon=self.lon)

    @classmethod
    def south_west_of(cls, lat: Floats, lon: Floats) -> "Origin":
        # Longitudes are compared by way of the first, so that a site may straddle the 180th meridian.
        west = np.argmin((lon - lon[0] + 180) % 360)
        return cls(float(lat.min()), float(lon[west]))

    def degrees(self, xy: Floats) -> Floats:
        """Longitude and latitude of places in the site, by correcting a guess until it maps back to them."""
        lon_lat = np.tile([self.lon, self.lat], (len(xy), 1))
        per_m = np.degrees(1 / _WGS84_RADIUS_M) / np.array([np.cos(np.radians(self.lat)), 1.0])
        for _ in range(8):
            lon_lat = lon_lat + (xy - self.offsets_m(lon_lat[:, 1], lon_lat[:, 0])[:, :2]) * per_m
        return lon_lat

    def offsets_m(self, lat: Floats, lon: Floats) -> Floats:
        """East, north and up from the plane that touches the WGS 84 ellipsoid here; one row a point."""
        phi, turn = np.radians(np.append(lat, self.lat)), np.radians(np.append(lon - self.lon, 0.0))
        radius = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
        east = radius * np.cos(phi) * np.sin(turn)
        outward = radius * np.cos(phi) * np.cos(turn)
        polar = radius * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(phi)
        outward, polar = outward - outward[-1], polar - polar[-1]
        sin, cos = np.sin(phi[-1]), np.cos(phi[-1])
        return np.column_stack([east, polar * cos - outward * sin, polar * sin + outward * cos])[:-1]
