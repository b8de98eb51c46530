"""Independently computed cases. tests/cases/README.md says where their figures come from."""

import shlex

import pytest

from support.engine import ROOT, parline, read_csv, shared

FOLDER = ROOT / "tests/cases"
SIMULATED = sorted(file.parent.name for file in FOLDER.glob("*/args"))


class Case:
    """A simulated case of the project's own, or else one of real data, which is read in place."""

    def __init__(self, name):
        self.folder = FOLDER / name if (FOLDER / name).exists() else shared("cases", name)
        self.arguments = shlex.split((self.folder / "args").read_text())
        loose = self.folder / "tolerance"
        self.tolerance = float(loose.read_text()) if loose.exists() else None

    def option(self, name):
        return self.arguments[self.arguments.index(name) + 1]

    def check_levels(self, rows):
        self._check("expected-levels.csv", rows, ("date", "index", "variant", "currency"), "level", 1e-7)

    def check_weights(self, rows):
        if (self.folder / "expected-weights.csv").exists():  # A basket of fixed shares has none.
            self._check("expected-weights.csv", rows, ("date", "index", "id"), "weight", 1e-10)

    def _check(self, file, rows, key, figure, tolerance):
        """Each expected row is there once, and the series that the case covers have no others."""
        tolerance = self.tolerance or tolerance
        expected = read_csv(self.folder / file)
        assert expected, f"{file} has no rows"
        series = [name for name in key if name not in ("date", "id")]
        covered = {tuple(row[name] for name in series) for row in expected}
        rows = [row for row in rows if tuple(row[name] for name in series) in covered]
        assert len({tuple(row[name] for name in key) for row in rows}) == len(rows), "a row is repeated"
        found, wanted = (
            {tuple(row[name] for name in key): float(row[figure]) for row in side if float(row[figure]) > tolerance}
            for side in (rows, expected)
        )
        assert found == pytest.approx(wanted, abs=tolerance, rel=0)


def check_replay(name, out):
    case = Case(name)
    run = parline("replay", *case.arguments, "--out", out, cwd=case.folder)
    assert run.returncode == 0, run.stderr
    case.check_levels(read_csv(out / "levels.csv"))
    case.check_weights(read_csv(out / "rebalances.csv"))
