"""Maps are read as Nav2's map server reads them."""

import numpy as np
import pytest
from PIL import Image

from controller.cli.init import init
from controller.cli.plan import plan
from controller.files.parts.ros_map import read_floor, read_grid
from controller.files.site_file import load_config
from planning.errors import InputError
from planning.geometry.maps.floor import FREE, OCCUPIED, UNKNOWN
from tests.support.maps import two_rooms, write_map
from tests.support.processes import write_site

SHADES = [0, 89, 90, 100, 204, 205, 206, 255]


def kinds(tmp_path, pixels, **keys):
    path = write_map(tmp_path, image=Image.fromarray(np.array([pixels])), **keys)
    return "".join({FREE: ".", UNKNOWN: "?", OCCUPIED: "#"}[kind] for kind in read_grid(path, FREE).cells)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "##????.."),
        ({"negate": 1}, ".???####"),
        ({"negate": "true"}, ".???####"),
        ({"free_thresh": 0.25}, "##??...."),
        ({"mode": "scale"}, "##???..."),
        ({"mode": "raw"}, ".??#????"),
    ],
)
def test_thresholds_negate_and_modes(tmp_path, keys, expected):
    assert kinds(tmp_path, np.array(SHADES, np.uint8), **keys) == expected


def test_colours_are_averaged_sixteen_bits_are_scaled_and_what_is_transparent_is_unknown(tmp_path):
    assert kinds(tmp_path, np.array([(255, 0, 0), (255, 255, 0), (255, 255, 120)], np.uint8)) == "#?."
    assert kinds(tmp_path, np.array([0, 205 * 257, 65535], np.uint16)) == "#?."
    assert kinds(tmp_path, np.array([(255, 255, 255, 255), (255, 255, 255, 254)], np.uint8)) == ".?"


def test_the_origin_is_the_lower_left_corner_and_its_yaw_turns_the_map(tmp_path):
    cells = np.full((20, 30), OCCUPIED, np.uint8)
    cells[:5, :10] = FREE
    floor = read_floor(write_map(tmp_path, cells, origin=f"[3, 4, {np.pi / 2}]"))
    assert floor.outline.free.bounds == pytest.approx((2.5, 4, 3, 5))
    assert floor.grid.kinds_at(np.array([(2.7, 4.9), (2.4, 4.9), (3.1, 4.5)])).tolist() == [
        FREE,
        OCCUPIED,
        UNKNOWN,
    ]


def test_a_mask_with_its_own_frame_keeps_out_only_where_it_is_occupied(tmp_path):
    mask = write_map(
        tmp_path, np.array([[OCCUPIED, UNKNOWN, FREE]]), "mask", resolution=1, origin="[1, 1, 0]"
    )
    plain, masked = (read_floor(write_map(tmp_path), each).outline.free for each in (None, mask))
    assert plain.difference(masked).bounds == pytest.approx((1, 1, 2, 2))


def test_a_free_speck_in_a_wall_is_dropped_and_an_occupied_one_is_kept(tmp_path):
    cells = two_rooms()
    cells[2, 2], cells[30, 30] = FREE, OCCUPIED
    plain, specked = (read_floor(write_map(tmp_path, each)).outline.free for each in (None, cells))
    assert plain.area - specked.area == pytest.approx(0.01)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.upper().encode(),
        lambda text: text.replace("map.pgm", '".\\map.pgm"').encode(),
        lambda text: text.replace("0.1\n", "1e-1\n").replace(": ", ":\t").encode(),
    ],
    ids=["windows", "utf-16", "upper case", "backslash", "exponent and tabs"],
)
def test_it_reads_the_same_however_it_was_saved(tmp_path, respell):
    plain = read_floor(path := write_map(tmp_path))
    path.write_bytes(respell(path.read_text()))
    assert read_floor(path) == plain


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        *(
            ({key: None}, f"the key {key} is missing")
            for key in ("resolution", "origin", "negate", "free_thresh")
        ),
        ({"named": "/maps/of/the/robot/map.pgm"}, "For the file beside this one, write map.pgm"),
        ({"named": "a/" * 600}, "is not the name of a file"),
        ({"resolution": "0,05"}, "resolution has 0,05"),
        ({"origin": "[0, 0]"}, "three numbers"),
        ({"origin": "[0, 0"}, "line 4: this is not valid YAML"),
        ({"mode": "binary"}, "trinary, scale, raw"),
        ({"free_thresh": 0.9}, "swapped"),
        ({"free_thresh": 0}, "has no free cells"),
    ],
)
def test_a_fault_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=rf"map\.yaml.*{cause}"):
        read_floor(write_map(tmp_path, **keys))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, r"map\.pgm: there is no such file"),
        (b"P5 120 80 255\n\0\0", "damaged or is not an image"),
        (b"P5 6000 5000 255\n", "limit of 25,000,000 pixels"),
        (b"P5 60000 50000 255\n", "limit of 25,000,000 pixels"),
    ],
)
def test_an_image_that_is_missing_cut_off_or_too_large_is_named(tmp_path, content, cause):
    path = write_map(tmp_path)
    (tmp_path / "map.pgm").write_bytes(content) if content else (tmp_path / "map.pgm").unlink()
    with pytest.raises(InputError, match=cause):
        read_floor(path)


def test_noise_is_refused_before_it_is_traced(tmp_path):
    with pytest.raises(InputError, match="the limit is 150,000"):
        read_floor(write_map(tmp_path, 2 * np.random.default_rng(0).integers(0, 2, (700, 700))))


def test_a_dock_in_a_wall_is_refused(tmp_path):
    write_map(tmp_path, origin="[-6.05, -3, 0]")
    site = write_site(tmp_path)
    site.write_text(site.read_text().replace("[area]", '[area]\nmap = "map.yaml"'))
    with pytest.raises(InputError, match="is on a cell of the map that is not free"):
        load_config(site)


def test_init_docks_where_most_sensors_are_and_names_the_rest(tmp_path, capsys):
    cells = two_rooms()
    cells[10:70, 50] = OCCUPIED
    cells[10:70, 60] = FREE
    (tmp_path / "a.csv").write_text("id,x,y,z\na,1,1,0.5\nb,0,3,0.5\nshut-in,4.5,3,0.5\n")
    init(tmp_path / "a.csv", tmp_path / "a.toml", map_file=write_map(tmp_path, cells))
    site = load_config(tmp_path / "a.toml").site
    assert site.area.walls_block_rf and site.robots[0].dock[0] < 4
    assert "Out of reach: sensor shut-in.\n  shut-in: Walls hide it" in capsys.readouterr().out


@pytest.mark.parametrize("scale", [None, 0.1])
def test_a_site_may_begin_with_nothing_but_a_map_or_a_floor_plan(tmp_path, scale):
    path = write_map(tmp_path)
    init(None, tmp_path / "a.toml", map_file=path.with_suffix(".pgm") if scale else path, scale=scale)
    config = load_config(tmp_path / "a.toml")
    assert (len(config.site.sensors), bool(config.site.area.floor)) == (0, not scale)
    assert not scale or config.backdrop.extent == pytest.approx((0, 12, 0, 8))
    plan(tmp_path / "a.toml", planner="visit", plot=tmp_path / "a.png")
    assert (np.asarray(Image.open(tmp_path / "a.png").convert("L")) < 140).mean() > 0.015


def test_an_image_without_its_scale_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"name the YAML file.*add --scale"):
        init(None, tmp_path / "a.toml", map_file=write_map(tmp_path).with_suffix(".pgm"))


@pytest.mark.parametrize("name", ["depot", "tb3_sandbox", "willow-2010-02-18-0.10", "aws_warehouse/map"])
def test_on_public_maps_the_outline_has_just_the_free_cells(shared, name):
    floor = read_floor(shared / f"data/maps/{name}.yaml")
    free_m2 = floor.grid.cells.count(FREE) * floor.grid.resolution_m**2
    assert 0.98 * free_m2 < floor.outline.free.area <= free_m2 + 1e-6
    assert floor.outline.plain.difference(floor.outline.free).area < 1e-9
