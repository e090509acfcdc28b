"""FITS, VOTable and Parquet, as astropy, pyarrow and pandas write and read them."""

import contextlib
import datetime
import decimal
import gzip
import re
import subprocess
import warnings

import astropy.units as u
import gaia
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import symconj
from astropy.io import fits
from astropy.table import Table
from conftest import BINARY
from numpy.testing import assert_allclose, assert_array_equal

JOB = "--units galactic --potential milky_way_2022 --duration 10Myr --method auto --backend cpu --clones 3 -q"
STATE = {"x": [1.0, 2.0], "vx": [0.5, 0.25]}


def arrow(**options):
    return lambda table, path: pq.write_table(pa.Table.from_pandas(table.to_pandas()), path, **options)


def astropy(**options):
    return lambda table, path: table.write(path, **options)


WRITERS = {
    "ecsv": astropy(format="ascii.ecsv"),
    "fits": astropy(format="fits"),
    "tabledata": astropy(format="votable"),
    # It has no mark for a missing integer.
    "binary": lambda table, path: table[[name for name in table.colnames if name != "transits"]].write(
        path, format="votable", tabledata_format="binary"
    ),
    "binary2": astropy(format="votable", tabledata_format="binary2"),
    "parquet": astropy(format="parquet"),
    "snappy": arrow(row_group_size=170),
    "zstd": arrow(compression="zstd", data_page_size=400, write_batch_size=50),
    "zstd_v2": arrow(compression="zstd", data_page_version="2.0", use_dictionary=False, row_group_size=300),
    "gzip": arrow(compression="gzip", use_dictionary=False, use_byte_stream_split=["ra"]),
    "delta": arrow(
        compression="none",
        use_dictionary=False,
        column_encoding={"source_id": "DELTA_BINARY_PACKED", "flag": "DELTA_BYTE_ARRAY"},
    ),
}


def written(table, kind, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[kind](table, folder / kind)
    return folder / kind


def command(*arguments, stdin=None):
    words = [word for argument in arguments for word in str(argument).split()]
    return subprocess.run([BINARY, *words], capture_output=True, input=stdin)


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_bits_of_csv(kind, tmp_path):
    stars = gaia.table(812, gaps=True)
    stars.write(tmp_path / "stars.csv")
    expected, path = command("orbits", tmp_path / "stars.csv", JOB), written(stars, kind, tmp_path)
    assert expected.stdout.count(b"\n") == 1 + 3 * 608 and b"\n6636090334814214529#1," in expected.stdout
    piped = command("orbits -", JOB, stdin=gzip.compress(path.read_bytes()))
    for found in (command("orbits", path, JOB), piped):
        assert found.stdout == expected.stdout, found.stderr
        (warning,) = found.stderr.decode().splitlines()
        assert "204 of its 812 stars are left out: 203 with no radial velocity, 1 with a parallax" in warning


@pytest.mark.parametrize("kind", ["ecsv", "fits", "tabledata", "binary2", "parquet"])
def test_units_and_single_floats_are_honoured(kind, tmp_path):
    stars = gaia.table(5)
    stars["radial_velocity"] = stars["radial_velocity"].astype("f4")
    expected = gaia.states(gaia.coordinates(stars))
    for name, unit in {
        "ra": "rad",
        "parallax": "arcsec",
        "dec": "deg",
        "pmra": "arcsec/yr",
        "pmdec": "uas/yr",
    }.items():
        stars[name].convert_unit_to(unit)
    stars["spectrum"] = np.ones((5, 3))
    assert_allclose(
        symconj.read_catalogue(written(stars, kind, tmp_path)).states, expected, rtol=0, atol=1e-10
    )
    with pytest.raises(ValueError, match="`spectrum` is `"):
        symconj.read_catalogue(tmp_path / kind, potential="spectrum*r")
    stars["parallax"].unit = "kg"
    (tmp_path / kind).unlink()
    with pytest.raises(ValueError, match="`parallax`: `kg` is not a known unit of angle"):
        symconj.read_catalogue(written(stars, kind, tmp_path))


def test_fits_columns_are_scaled_and_its_other_parts_passed_over(tmp_path):
    columns = [
        fits.Column("name", "K", array=np.array([2**64 - 1, 7], "u8"), bzero=2**63),
        fits.Column("spectrum", "PE()", array=[[1, 2], [3]]),
        fits.Column("bits", "11X", array=np.ones((2, 11), bool)),
        fits.Column("x", "I", array=[-3, 4]),
        fits.Column("vx", "J", array=[5, -9], null=-9),
    ]
    table, path = fits.BinTableHDU.from_columns(columns), tmp_path / "in.fits"
    text = fits.TableHDU.from_columns(
        [fits.Column(name, "D20.12", array=STATE[name]) for name in STATE], name="MORE"
    )
    fits.HDUList([fits.PrimaryHDU(np.ones((30, 50))), table, text]).writeto(path, checksum=True)
    content = path.read_bytes()
    card = content.index(b"TTYPE2")
    path.write_bytes(content[:card] + b"TSCAL4  = 0.5".ljust(80) + content[card + 80 :])
    with pytest.warns(RuntimeWarning, match="only its first table is read, and it has more, such as `MORE`"):
        found = symconj.read_catalogue(path, skip_bad_rows=True)
    assert (found.names, found.states.tolist()) == ([str(2**64 - 1)], [[-1.5, 5]])
    assert found.skipped == ["row 1: `vx` is empty"]

    path.write_bytes(content.replace(b"\xff\xfd\0\0\0\5", b"\xff\xfc\0\0\0\5"))
    with pytest.raises(ValueError, match="does not add up to its DATASUM"):
        symconj.read_catalogue(path)
    text.writeto(path, overwrite=True, checksum=True)
    assert symconj.read_catalogue(path).states.tolist() == [[1, 0.5], [2, 0.25]]
    fits.PrimaryHDU(np.ones((3, 3))).writeto(path, overwrite=True)
    with pytest.raises(ValueError, match="holds no table"):
        symconj.read_catalogue(path)


def test_a_votable_says_what_became_of_its_query(tmp_path):
    def read(before="", after="", system="ICRS"):
        fields = "".join(f'<FIELD name="{name}" datatype="double" ref="c"/>' for name in gaia.OBSERVED)
        text = f"""<?xml version="1.0" encoding="ISO-8859-1"?><VOTABLE><RESOURCE>{before}
            <COOSYS ID="c" system="{system}"/><TABLE><FIELD name="name" datatype="char" arraysize="*"/>
            {fields}<DATA><TABLEDATA>
            <TR><TD>é &amp; &#960;<![CDATA[<]]></TD>{"<TD>1</TD>" * 6}</TR></TABLEDATA></DATA>
            </TABLE>{after}</RESOURCE></VOTABLE>"""
        (tmp_path / "in").write_bytes(text.encode("latin1"))
        return symconj.read_catalogue(tmp_path / "in")

    assert read().names == ["é & π<"]
    with pytest.warns(RuntimeWarning, match="had more rows than it holds"):
        read(after='<INFO name="QUERY_STATUS" value="OVERFLOW"/>')
    with pytest.raises(ValueError, match="failed: out of time"):
        read(before='<INFO name="QUERY_STATUS" value="ERROR">out of time</INFO>')
    with pytest.raises(ValueError, match="eq_FK4`, which is neither the ICRS nor Galactic"):
        read(system="eq_FK4")


@pytest.mark.parametrize("zone, late", [(None, 0), (datetime.UTC, 69.184)])
def test_parquets_dates_decimals_and_unsigned_numbers(zone, late, tmp_path):
    table = {
        "name": pa.array([2**64 - 1], pa.uint64()),
        "epoch": [datetime.datetime(2020, 1, 1, 12, tzinfo=zone)],
        "x": [decimal.Decimal("-1.25")],
        "vx": pa.array([2**32 - 1], pa.uint32()),
        "nested": [{"a": [1, 2], "b": "c"}],
    }
    pq.write_table(pa.table(table), tmp_path / "in")
    found = symconj.read_catalogue(tmp_path / "in", mu="earth")
    assert (found.names, found.states.tolist()) == ([str(2**64 - 1)], [[-1.25, 2**32 - 1]])
    assert found.times[0] == pytest.approx(2458850 + late / 86400, abs=1e-9, rel=0)
    pq.write_table(pa.table(table), tmp_path / "in", compression="brotli")
    with pytest.raises(ValueError, match="compressed with BROTLI; save the file with Snappy"):
        symconj.read_catalogue(tmp_path / "in")


@pytest.mark.parametrize("kind", ["fits", "binary2", "parquet"])
def test_a_table_of_times(kind, tmp_path):
    times = written(Table({"t": [1.0, 2.0] * u.min}), kind, tmp_path)
    assert symconj.orbits([[7000, 0, 0, 7.5]], times=times, mu="earth").times.tolist() == [[60, 120]]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_arrows_durations_and_units(unit, tmp_path):
    schema = pa.schema(
        [
            ("t", pa.duration(unit)),
            pa.field("x", pa.float64(), metadata={"unit": "m"}),
            pa.field("vx", pa.float64(), metadata={"unit": "km/s"}),
        ]
    )
    pq.write_table(
        pa.table({"t": [datetime.timedelta(seconds=90)], "x": [7e6], "vx": [1]}, schema), tmp_path / "in"
    )
    found = symconj.read_catalogue(tmp_path / "in", mu="earth")
    assert (found.times.tolist(), found.states.tolist()) == ([90], [[7000, 1]])


def test_astropy_reads_the_units_and_the_frame_of_parquet(tmp_path):
    path, summary = written(gaia.table(2), "fits", tmp_path), tmp_path / "summary.parquet"
    assert command("orbits", path, JOB, "--sky --summary", summary, "-o", tmp_path / "out.pq").returncode == 0
    table, members = Table.read(summary), Table.read(tmp_path / "out.pq", format="parquet")
    assert list(table["name"]) == ["6636090334814214529", "6636090334814214531"]
    assert table["t"].quantity.to_value("Myr") == pytest.approx(10) and table["clones"].dtype == np.int64
    assert (table["pmra_p50"].unit, members["vx"].unit) == (u.mas / u.yr, u.km / u.s)
    assert table.meta["sun"] == "8.122,0.0208,12.9,245.6,7.78"
    assert_array_equal(pd.read_parquet(summary)["pmra_p50"], table["pmra_p50"])
    again = symconj.read_catalogue(tmp_path / "out.pq", potential="milky_way_2022")
    assert again.units == "kpc,km/s"
    assert_array_equal(again.states[:, 3], members["vx"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "ecsv"])
def test_an_altered_file_is_read_or_refused_without_a_panic(kind, tmp_path, capfd):
    columns = ["source_id", *gaia.OBSERVED, "parallax_error", "transits", "duplicated_source", "flag"]
    path = written(gaia.table(12, gaps=True)[columns], kind, tmp_path)
    content, random = path.read_bytes(), np.random.default_rng(4)
    # Beyond its last row a FITS file has only padding, and a VOTable a line end.
    for length in random.integers(10, len(content.rstrip(b"\0\n")), 40):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="damaged|no table"):
            symconj.read_catalogue(path)
    for _ in range(400):
        altered = bytearray(content)
        for place in random.integers(0, len(content), random.integers(1, 4)):
            altered[place] = random.choice([0, 255, 127, ord("9"), altered[place] ^ 1, random.integers(256)])
        path.write_bytes(altered)
        with contextlib.suppress(ValueError):
            symconj.read_catalogue(path)
    assert "panicked" not in capfd.readouterr().err


def test_parquet_that_would_make_its_decoder_panic_or_hoard_memory_is_refused(tmp_path, capfd):
    table = pa.table({"name": ["abcdef", "abcxyz"], **STATE})
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(table, tmp_path / "in", column_encoding={"name": "DELTA_BYTE_ARRAY"}, **options)
    content = (tmp_path / "in").read_bytes()
    # Blocks of 128 in 4 parts, and 2 numbers: for the lengths of the prefixes, and then of the rest.
    headers = [found.end() - 1 for found in re.finditer(b"\x80\x01\x04\x02", content)]
    assert len(headers) == 2 and symconj.read_catalogue(tmp_path / "in").names == ["abcdef", "abcxyz"]
    changes = [(place, b"\xff\xff\xff\xff\x07", "claims more values") for place in headers]
    for place, other, cause in [*changes, (headers[1], b"\0", "cannot be decoded")]:
        (tmp_path / "in").write_bytes(content[:place] + other + content[place + len(other) :])
        with pytest.raises(ValueError, match=cause):
            symconj.read_catalogue(tmp_path / "in")
    assert not capfd.readouterr().err
