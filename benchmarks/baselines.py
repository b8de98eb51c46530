"""Other ways to the standard market's 150 price levels. Each gives a function from a batch of messages to them.

They are handed each holding's coefficient ready made: a level is 100 plus the sum of coefficient x change in price.
"""

import json
from collections import defaultdict

import msgspec
import numpy as np
from scipy.sparse import csr_array


class Baselines(msgspec.Struct):
    ids: list[str]  # In order.
    opening: list[float]
    indexes: list[str]
    holdings: list[tuple[int, int, float]]  # An index's place, a bond's, and the coefficient.

    @classmethod
    def of(cls, market, weights):
        """`weights` holds each index's at the launch, by bond."""
        # Coupons fall on the 15th, so the launch settles 16 days after one, plus some months.
        accrued = [(2 + n % 37 / 8) * (16 + 30 * ((1 - n % 12) % 6)) / 360 for n in range(len(market.ids))]
        places, dirty = {id: place for place, id in enumerate(market.ids)}, (market.opening + accrued).tolist()
        holdings = [
            (row, places[id], 100 * weight / dirty[places[id]])
            for row, index in enumerate(sorted(weights))
            for id, weight in weights[index].items()
        ]
        return cls(market.ids, market.opening.tolist(), sorted(weights), holdings)

    def check(self, messages, expected):
        """That the last `levels` message of each index's price series has the level expected."""
        found = {one["index"]: one["level"] for one in map(json.loads, messages) if one["variant"] == "price"}
        np.testing.assert_allclose([found[index] for index in self.indexes], expected, rtol=0, atol=1e-9)

    def plain_loop(self, loads=json.loads):
        prices, held = dict(zip(self.ids, self.opening, strict=True)), defaultdict(list)
        levels = [100.0] * len(self.indexes)
        for row, place, coefficient in self.holdings:
            held[self.ids[place]].append((row, coefficient))

        def step(messages):
            for message in messages:
                tick = loads(message)
                change, prices[tick["id"]] = tick["price"] - prices[tick["id"]], tick["price"]
                for row, coefficient in held[tick["id"]]:
                    levels[row] += coefficient * change
            return levels

        return step

    def polars(self):
        """It adds in only the bonds that have ticked, which is quicker than summing every holding."""
        import polars as pl

        holdings = pl.DataFrame(self.holdings, schema=["row", "place", "coefficient"], orient="row")
        by_bond = holdings.group_by("place").agg("row", "coefficient").sort("place").drop("place").rechunk()
        bonds, prices, levels = pl.Series(self.ids), pl.Series(self.opening), np.full(len(self.indexes), 100.0)

        def step(messages):
            ticks = pl.read_ndjson(b"\n".join(messages), schema={"id": pl.String, "price": pl.Float64})
            last = ticks.with_columns(place=bonds.search_sorted(ticks["id"])).unique("place", keep="last")
            moves = by_bond[last["place"]].with_columns(change=last["price"] - prices[last["place"]])
            prices.scatter(last["place"], last["price"])
            moves = moves.explode("row", "coefficient").group_by("row").agg(pl.col("coefficient").dot("change"))
            levels[moves["row"].to_numpy()] += moves["coefficient"].to_numpy()
            return levels

        return step

    def floor(self):
        class Tick(msgspec.Struct, gc=False):
            id: str
            price: float

        rows, columns, coefficients = zip(*self.holdings, strict=True)
        matrix, decode = csr_array((coefficients, (rows, columns))), msgspec.json.Decoder(Tick).decode
        prices, places = np.array(self.opening), {id: place for place, id in enumerate(self.ids)}
        constant = 100 - matrix @ prices

        def step(messages):
            ticks = list(map(decode, messages))
            prices[[places[tick.id] for tick in ticks]] = [tick.price for tick in ticks]
            return matrix @ prices + constant

        return step
