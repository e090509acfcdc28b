"""Tables in memory keep their types, and Python takes its rules from the library."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from astropy.table import MaskedColumn, Table
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ID = 4295806720000000001
BODY = {"x": [2.0], "y": 0, "z": 0, "vx": 0, "vy": 0.01, "vz": 0, "jd": 2460000.5}


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (pd.array([ID, None], dtype="Int64"), [str(ID), ""]),
        (MaskedColumn([ID, 7], mask=[False, True]), [str(ID), ""]),
        (np.array([2**64 - 1, 1], dtype=np.uint64), [str(2**64 - 1), "1"]),
        ([ID, "Ceres"], [str(ID), "Ceres"]),
        ([10**30, 1.5], [str(10**30), "1.5"]),
        (np.array([b"Vesta", b"007"]), ["Vesta", "007"]),
    ],
)
def test_names_keep_every_digit(column, names):
    assert symconj.read_catalogue({"source_id": column, "x": 1, "vx": 0}).names == names


def test_numbers_keep_every_bit_in_a_long_table(command_line, tmp_path):
    states = np.random.default_rng(1).normal(size=(5000, 4))
    frame = pd.DataFrame(states, columns=["x", "y", "vx", "vy"]).assign(name="Zoë")
    assert_array_equal(symconj.read_catalogue(frame).states, states)
    np.save(tmp_path / "in.npy", frame.to_records(index=False, column_dtypes={"name": "U3"}))
    assert_array_equal(command_line("orbits", tmp_path / "in.npy", "--duration", 0, "--steps", 1), states)
    frame.loc[4500, "vy"] = np.nan
    with pytest.raises(ValueError, match="row 4500: `vy` is empty"):
        symconj.read_catalogue(frame)


def test_a_frame_may_still_have_its_row_of_units():
    frame = pd.DataFrame({"x": ["m", 7e6], "vx": ["m/s", "500"]})
    assert_array_equal(symconj.read_catalogue(frame, mu="earth").states, [[7000, 0.5]])


def test_a_fields_table_keeps_its_members_and_names_its_bad_row(tmp_path):
    frame = pd.DataFrame({"member": list("aaaabbbb"), "x_km": [0, 1, 2, 3] * 2, "θ": [1.0] * 4 + [2.0] * 4})
    result = symconj.parabolic(frame, 0, output=tmp_path / "out.csv", backend="cpu")
    assert_array_equal(result.states, [[1] * 4, [2] * 4])
    assert list(result.coordinates["x"]) == [0, 1, 2, 3]
    assert list(pd.read_csv(tmp_path / "out.csv").member) == list("aaaabbbb")
    frame.loc[5, "θ"] = np.nan
    with pytest.raises(ValueError, match="^initial: row 5: `θ` is empty"):
        symconj.parabolic(frame, 0)


def test_a_frame_in_the_metadata_draws_a_warning_where_it_matters():
    table = Table(rows=[[np.ravel(value)[0] for value in BODY.values()]], names=BODY, meta={"frame": "ICRF"})
    with pytest.warns(RuntimeWarning, match="metadata gives the frame as ICRF.* say so with frame"):
        assert symconj.orbits(table, 1, sky=True).frame == "ecliptic"
    assert symconj.orbits(table, 1, sky=True, frame="equatorial").frame == "equatorial"
    assert symconj.orbits(table, 1, mu="sun").frame is None


def test_a_frames_name_implies_its_origin_as_on_the_command_line():
    assert symconj.orbits(BODY, 1, sky=True, frame="BCRS").origin == "barycentre"


def test_a_catalogue_and_the_options_must_agree(asteroids):
    catalogue = symconj.read_catalogue(asteroids)
    for given, options, cause in [
        (catalogue, {"units": "km,s"}, "the catalogue is in au,d"),
        (
            catalogue,
            {"sky": True, "origin": "barycentre"},
            "origin is barycentre, but the catalogue says sun",
        ),
        (
            dataclasses.replace(catalogue, origin=None, has_solar_elements=True),
            {"sky": True, "origin": "barycentre"},
            "with the Sun's GM",
        ),
    ]:
        with pytest.raises(ValueError, match=cause):
            symconj.orbits(given, 1, **options)


def test_approaches_do_not_take_the_place_of_the_input(tmp_path):
    pd.DataFrame(BODY).to_csv(path := tmp_path / "in.csv")
    with pytest.raises(ValueError, match="approaches would overwrite"):
        symconj.orbits(path, 1, planets=True, approaches=path)


def test_dask_shares_out_outgassing_and_lets_an_option_replace_it():
    table = BODY | {"x": [2.0, 2.1, 2.2], "A1": [1e-8, 2e-8, 3e-8], "A2": 1e-9}
    options = {"planets": True, "sweep": {"A2": (0, 1e-8, 2)}, "backend": "cpu"}
    with pytest.warns(RuntimeWarning, match="`A2` is given as an option"):
        whole = symconj.orbits(table, 100, **options)
    with pytest.warns(RuntimeWarning, match="`A2` is given as an option"):
        spread = symconj.dask.orbits(table, 100, chunks=4, **options).compute(scheduler="synchronous")
    assert spread.to_xarray().identical(whole.to_xarray())
