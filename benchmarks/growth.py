"""`parline replay` with ten times the bonds, the ticks or the days."""

from benchmarks.replay import replayable, run

BONDS, TICKS, DAYS = 20_000, 3_000_000, 25


def measure(bonds, ticks, days):
    with replayable(bonds, ticks, days) as (folder, command):
        return *run(*command), (folder / "ticks.csv").stat().st_size / 1e6


def main():
    took, peak, size = measure(BONDS, TICKS, DAYS)
    print(f"{BONDS:,} bonds, {TICKS:,} ticks ({size:,.0f} MB), {DAYS} days: {took:.1f} s and {peak:,.0f} MB")
    for name, scale in (("bonds", (10, 1, 1)), ("ticks", (1, 10, 1)), ("days", (1, 1, 10))):
        longer, higher, size = measure(BONDS * scale[0], TICKS * scale[1], DAYS * scale[2])
        print(
            f"ten times the {name} ({size:,.0f} MB): {longer:.1f} s and {higher:,.0f} MB, "
            f"which is {longer / took:.1f} and {higher / peak:.1f} times as much"
        )
