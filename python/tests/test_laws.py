"""The laws as Python meets them, over tests/data/features.toml. SYMCONJ_SEED draws other members."""

import os
import subprocess
import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
import tomllib
import xarray as xr
from astropy.table import QTable
from astropy.units import Unit
from conftest import BINARY, ROOT
from numpy.testing import assert_allclose, assert_array_equal

TABLE = tomllib.loads((ROOT / "tests/data/features.toml").read_text())
SEED = int(os.environ.get("SYMCONJ_SEED", 1))
LISTINGS = ("approaches", "crossings")
STATISTICS = ("summary", "risk")
pytestmark = pytest.mark.filterwarnings(
    "ignore:the output has no columns A1", "ignore:.*no such turning point", "ignore:.*middle of an encounter"
)


class Case:
    """A feature with its members, in a folder of its own."""

    def __init__(self, name, folder):
        feature = TABLE["features"][name]
        self.command, self.options, self.folder = feature["command"], feature["options"], folder
        self.kind = TABLE["members"][feature["members"]]
        self.draws = np.random.default_rng([SEED, zlib.crc32(name.encode())])
        drawn = {title: self.draws.uniform(*ends, 4) for title, ends in self.kind["columns"].items()}
        if intervals := self.kind.get("intervals"):
            x = np.arange(intervals + self.kind.get("walls", 0)) / intervals
            self.fields = sum(
                np.outer(size, np.cos(2 * np.pi * k * x)) for k, size in enumerate(drawn.values())
            )
            columns = {"member": np.repeat(range(4), len(x)), "x": np.tile(x, 4), "u": self.fields.ravel()}
        else:
            columns = {"name": self.kind.get("names", list("abcd"))} | drawn
        self.table, self.path = pd.DataFrame(columns), folder / "in.csv"
        self.table.to_csv(self.path, index=False)
        (folder / "pointings.txt").write_text(feature.get("pointings", ""))

    def placed(self, text):
        return text.replace("@/", f"{self.folder}/")

    def on_the_command_line(self, output="out.csv"):
        """The bytes of each file that it writes."""
        arguments = [self.command, "--backend=cpu", f"--output=@/{output}"]
        for name, setting in self.options.items():
            for value in setting if isinstance(setting, list) else [setting]:
                arguments.append(
                    value if name == "file" else f"--{name}" + ("" if value is True else f"={value}")
                )
        subprocess.run([BINARY, *map(self.placed, arguments), "-q"], check=True, capture_output=True)
        return self.take_files()

    def take_files(self):
        paths = [
            path for path in self.folder.iterdir() if path.suffix in (".csv", ".svg") and path != self.path
        ]
        files = {path.name: path.read_bytes() for path in paths}
        list(map(Path.unlink, paths))
        return files

    def call(self, module, members, *, files=False, **more):
        keywords = {name.replace("-", "_"): value for name, value in self.options.items() if name != "file"}
        for flag, keyword in {"param": "params", "sweep": "sweep", "initial": "initial"}.items():
            if flag in keywords:
                keywords[keyword] = dict(text.split("=") for text in keywords.pop(flag))
        if "params" in keywords:
            keywords["params"] = {name: float(value) for name, value in keywords["params"].items()}
        if "sweep" in keywords:
            keywords["sweep"] = {
                name: tuple(map(float, text.split(":"))) for name, text in keywords["sweep"].items()
            }
        keywords |= {name: int(keywords[name]) for name in ("grid",) if name in keywords}
        if "from" in keywords:
            keywords["from_"] = keywords.pop("from")
        if "pointings" in keywords:
            keywords["pointings"] = self.placed(keywords["pointings"])
        listings = {
            name: self.placed(keywords.pop(name))
            for name in (*LISTINGS, *STATISTICS, "plot")
            if name in keywords
        }
        keywords |= {name: True for name in STATISTICS if name in listings}
        keywords |= {"backend": "cpu", **more} | (
            listings | {"output": self.folder / "out.csv"} if files else {}
        )
        if self.command == "pde":
            return module.pde(keywords.pop("equation"), keywords.pop("initial") | {"u": members}, **keywords)
        return getattr(module, self.command)(members, **keywords)

    def forms(self):
        """The members, as Python can hold them."""
        if "intervals" in self.kind:
            return {"path": self.path, "array": self.fields}
        setting = {
            name: self.options[name] for name in ("mu", "units", "potential", "sun") if name in self.options
        }
        catalogue = symconj.read_catalogue(
            self.path, **{"mu": "sun"} if "planets" in self.options or "site" in self.options else setting
        )
        tables = {
            "frame": self.table,
            "dict": self.table.to_dict("list"),
            "astropy": QTable.from_pandas(self.table),
        }
        return {"path": self.path, "catalogue": catalogue, "xarray": self.table.to_xarray(), **tables}


@pytest.fixture(params=TABLE["features"])
def case(request, tmp_path):
    return Case(request.param, tmp_path)


def read(table):
    return np.genfromtxt(
        BytesIO(table), delimiter=",", names=True, dtype=None, encoding="utf-8", ndmin=1, comments=None
    )


def assert_is_written(result, files, about):
    expected = read(files["out.csv"])
    found = result.to_pandas()
    for title in set(expected.dtype.names) - {"name", "member", "frame", "origin"}:
        cells = expected[title].astype(str) if title == "site" else expected[title]
        assert_array_equal(found[title], cells, f"{about}: {title}")
    for listing, name in zip(LISTINGS, ("near.csv", "crossings.csv"), strict=True):
        if name in files:
            times = read(files[name])["t"]
            assert_array_equal(getattr(result, listing)["t"], times, f"{about}: {listing}")
    for name in (name for name in STATISTICS if f"{name}.csv" in files):
        expected = pd.read_csv(BytesIO(files[f"{name}.csv"]), dtype=str)
        for title in expected:
            found = getattr(result, name)[title]
            assert_array_equal(found, expected[title].to_numpy().astype(found.dtype), f"{about}: {title}")


def test_one_job_has_one_answer(case):
    expected = case.on_the_command_line()
    for module in (symconj, symconj.stream):
        case.call(module, case.path, files=True)
        assert case.take_files() == expected, module.__name__
    for form, members in case.forms().items():
        assert_is_written(case.call(symconj, members), expected, form)
        if form != "path" or "intervals" not in case.kind:
            lazy = case.call(
                symconj.dask, members, chunks=int(case.draws.integers(1, 4)) * (1 + 3 * (form == "dict"))
            )
            assert_is_written(lazy.compute(scheduler="synchronous"), expected, f"{form} with Dask")


def test_every_format_has_that_answer(case):
    expected, table = case.on_the_command_line(), QTable.from_pandas(case.table)
    for kind in ("fits", "votable", "parquet"):
        table.write(case.path, format=kind, overwrite=True)
        assert case.on_the_command_line() == expected, kind
    options = {
        name: value.replace(".csv", ".parquet")
        for name, value in case.options.items()
        if name in (*LISTINGS, *STATISTICS)
    }
    case.options = case.options | options
    case.on_the_command_line("out.parquet")
    for name in (name for name in expected if name.endswith(".csv")):
        found = pd.read_parquet((case.folder / name).with_suffix(".parquet"))
        written = (
            pd.read_csv(BytesIO(expected[name]), dtype=str).astype(object).astype(found.dtypes.to_dict())
        )
        pd.testing.assert_frame_equal(found, written, check_exact=True)


RELABELLED = [
    name for name, feature in TABLE["features"].items() if "relabel" in TABLE["members"][feature["members"]]
]


@pytest.mark.parametrize("case", RELABELLED, indirect=True)
def test_the_units_of_a_table_are_honoured(case):
    def values(members):
        result = case.call(symconj, members)
        return np.stack([result.dec, result.magnitude]) if case.command == "observe" else result.states

    expected = values(case.path)
    table, dataset = QTable.from_pandas(case.table), case.table.to_xarray()
    for title, (unit, count) in case.kind["relabel"].items():
        table[title] = case.table[title].to_numpy() * count * Unit(unit)
        dataset[title] = (dataset[title] * count).assign_attrs(units=unit)
    for members in (table, dataset):
        assert_allclose(values(members), expected, rtol=0, atol=1e-8 * abs(expected).max())


def test_a_comet_keeps_its_law_without_a_file():
    encke = {"name": "2P/Encke", "epoch": 2460000.5, "q": 0.3392, "e": 0.8471, "i": 11.34, "om": 334.0}
    encke |= {"w": 187.3, "tp": 2460240.0, "A1": 1e-8, "A2": 1e-9}
    assert symconj.orbits(encke, "10y", planets=True).states[0, 0] == pytest.approx(2.7644704, abs=1e-7)


def test_a_dataset_in_metres_circles_the_earth():
    speed = np.sqrt(3.986004418e14 / 7e6)
    values = {"x": (7e6, "m"), "y": (0.0, "m"), "vx": (0.0, "m s-1"), "vy": (speed, "m s-1")}
    dataset = xr.Dataset(
        {name: ("member", [value], {"units": unit}) for name, (value, unit) in values.items()}
    )
    end = symconj.orbits(dataset, np.pi * 7e6 / speed, mu="earth").states[0]
    assert_allclose(end[:2], [-7000, 0], atol=1e-3)
