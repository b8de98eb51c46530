import gzip
import subprocess
import sys

import pytest

from support.cases import FOLDER, SIMULATED, check_replay


@pytest.mark.parametrize("name", [*SIMULATED, "treasury-2023", "etf-2018", "own-funds", "global-fx", "tips-2023"])
def test_replay_gives_the_independently_computed_levels_and_weights(name, tmp_path):
    check_replay(name, tmp_path)


def test_the_computed_cases_are_what_their_script_gives_with_parline_out_of_reach(tmp_path):
    def contents(folder):
        files = (file for file in folder.rglob("*") if file.is_file())
        return {
            file.relative_to(folder): gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
            for file in files
        }

    # With -I and -S, Python can import nothing but its standard library.
    subprocess.run([sys.executable, "-I", "-S", FOLDER / "compute.py", tmp_path], check=True)

    assert {case.name for case in tmp_path.iterdir()} == {"fund-basket", "hedged-treasuries", "linkers"}
    for case in tmp_path.iterdir():
        assert contents(case) == contents(FOLDER / case.name)
