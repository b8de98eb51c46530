"""What `pip install` puts on a user's machine."""

import shutil
import subprocess
import sys
from zipfile import ZipFile

from support.engine import ROOT

PACKAGES = ("schemas", "calculators", "streams")


def build(kind, folder):
    hook = f"import setuptools.build_meta as backend; backend.build_{kind}('dist')"
    subprocess.run([sys.executable, "-c", hook], cwd=folder, check=True, capture_output=True)
    (made,) = (folder / "dist").iterdir()
    return made


def test_a_wheel_built_from_the_sdist_holds_every_file_of_the_packages_and_nothing_else(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "out")
    )
    files = (file for package in PACKAGES for file in (source / package).rglob("*") if file.is_file())
    wanted = {f"parline/{file.relative_to(source)}" for file in files}

    shutil.unpack_archive(build("sdist", source), tmp_path / "unpacked")
    (unpacked,) = (tmp_path / "unpacked").iterdir()
    with ZipFile(build("wheel", unpacked)) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == wanted, "a new kind of data file needs a pattern under package-data in pyproject.toml"
