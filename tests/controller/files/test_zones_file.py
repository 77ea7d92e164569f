import json

import numpy as np
import pytest

from controller.files.parts.projection import Origin
from controller.files.site_file import load_config
from planning.errors import InputError
from tests.support.processes import write_site

RING = [[7, 6], [9, 6], [9, 7], [7, 6]]


def feature(kind="no_beam", shape="Polygon", coordinates=(RING,)):
    return {
        "type": "Feature",
        "properties": {"kind": kind},
        "geometry": {"type": shape, "coordinates": coordinates},
    }


def load(folder, *features, respell=str.encode, origin=""):
    (folder / "zones.geojson").write_bytes(
        respell(json.dumps({"type": "FeatureCollection", "features": features}, indent=1))
    )
    text = (site := write_site(folder)).read_text().replace("[sensors]", f"[sensors]\n{origin}")
    site.write_text(text.replace("[area]", "[area]\nzones_file = '.\\Zones.geojson'"))
    return load_config(site).site.area


@pytest.mark.parametrize(
    "respell",
    [
        str.encode,
        lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
        lambda text: text.upper().encode(),
    ],
)
def test_its_zones_join_those_of_the_site_file(tmp_path, respell):
    area = load(tmp_path, feature(), feature("Keep out", "MultiPolygon", [[RING], [RING]]), respell=respell)
    assert (area.no_beam, len(area.keep_out)) == ((((7, 6), (9, 6), (9, 7)),), 3)


def test_with_an_origin_they_are_longitude_and_latitude(tmp_path):
    ring = [[8.0, 47.00005], [8.0001, 47.00005], [8.0001, 47.0001]]
    area = load(tmp_path, feature(coordinates=[ring]), origin="origin = { lat = 47, lon = 8 }")
    # At 47°, a degree of longitude has 76,056 m and one of latitude 111,171 m.
    assert area.no_beam[0][2] == pytest.approx((7.6056, 11.1171), abs=1e-3)
    assert Origin(47, 8).degrees(np.array(area.no_beam[0])) == pytest.approx(np.array(ring), abs=1e-10)
    with pytest.raises(InputError, match="look like longitude and latitude"):
        load(tmp_path, feature(coordinates=[ring]))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (feature(None), "feature 1: the property kind is missing"),
        (feature("no_bean"), 'Did you mean "no_beam"'),
        (feature(shape="Point"), "must be a Polygon"),
        (feature(coordinates=None), "the key coordinates is missing"),
        (feature(shape="MultiPolygon", coordinates=[]), "is not a list of rings"),
        (feature(coordinates=[RING, RING]), "has a hole"),
        (feature(coordinates=[[["a", 1]]]), "finite number"),
        (
            feature(coordinates=[[[1, 1], [3, 3], [3, 1], [1, 3]]]),
            "feature 1 of zones.geojson crosses itself",
        ),
        (feature("boundary"), "a site has one boundary"),
        (feature("keep_out", coordinates=[[[-1, -1], [1, -1], [0, 1]]]), "is inside feature 1"),
    ],
)
def test_a_fault_is_named(tmp_path, wrong, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, wrong)
