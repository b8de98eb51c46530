"""A subscriber who has effects alone knows what the rebalances and the pro formas say, whatever the news."""

import random
from datetime import date, timedelta

import pytest

from parline.calculators.dates import month_end
from parline.schemas.messages import Rebalance
from support.events import action, bond, decision, price, rating
from support.following import holdings
from support.live import Live
from support.own import attribute, own

START, DAYS = date(2024, 2, 29), 64
ANY_BOND = 'id = "any"\nkind = "bond"\ncurrency = "USD"'
PHASED = """
id = "phased"
kind = "bond"
currency = "USD"
from = ["us-corporate", "us-high-yield"]
rating_phasing = { months = 3, threshold = 0.02 }
eligibility = { best_rating = "BB+", issuer_minimums = [{ amount = 1.5e9 }] }
"""
INDEXES = ["us-corporate", "us-corporate-1-5", "us-corporate-5-10", "us-high-yield", PHASED, ANY_BOND]
OWN = [
    'id = "in-april"\nextends = "us-corporate"\nrebalance_months = [4]\nslices = ["1-5"]\nweighting.scheme = "equal"',
    own('rebalance_months = [3, 5]\nfrom = ["us-corporate"]\nweighting = { scheme = "tilt", attribute = "esg" }'),
    own('from = ["in-april"]\neligibility.attributes = [{ name = "esg", at_least = 2 }]', id="screened"),
    own('agencies = ["sp", "dbrs"]\nsettlement_days = 2\neligibility.worst_rating = "BBB-"', id="two-agencies"),
]


class World:
    """Bonds near the edges of the indexes, and a few pieces of news a day, some of them late or withdrawn."""

    def __init__(self, seed):
        self.rng, self.quoted, self.unquoted, self.sent = random.Random(seed), [], [], []

    def launch(self):
        events = [rating(f"Issuer {n}", ["BBB-", "BB+", "A"][n % 3], str(START)) for n in range(8)]
        events += [self.issue(f"B{number}", str(START), self.quoted) for number in range(24)]
        return events + self.prices(START)

    def day(self, day):
        if day.weekday() > 4:
            return []
        news = [self.news(day, f"{day}T1{hour}:00:00Z") for hour in range(4, 4 + self.rng.randint(0, 3))]
        self.sent += [event for event in news if "event_id" in event]
        if self.unquoted and self.rng.random() < 0.15:
            self.quoted.append(self.unquoted.pop(0))
        return news + self.prices(day)

    def prices(self, day):
        return [price(id, round(self.rng.uniform(99.8, 100.2), 3), f"{day}T20:00:00Z") for id in self.quoted]

    def issue(self, id, ts, ids, **terms):
        rng = self.rng
        maturity = f"{rng.choice([2025, 2029, 2029, 2032])}-{rng.randint(3, 6):02}-15"
        if not terms and rng.random() < 0.15:
            terms["sinking"] = [{"date": f"2024-{rng.randint(3, 5):02}-15", "share": 0.25}]
        ids.append(id)
        terms |= {"issuer": f"Issuer {rng.randrange(8)}", "amount": rng.choice([5e8, 1e9])}
        return bond(id, ts, maturity=maturity, identifiers=[f"{id}-ISIN"], **terms)

    def news(self, day, ts):
        rng, named = self.rng, {"event_id": ts}
        id, issuer = rng.choice(self.quoted + self.unquoted), f"Issuer {rng.randrange(8)}"
        soon = str(day + timedelta(rng.randint(-1, 12)))
        if rng.random() < 0.1:
            named |= {"received": ts, "ts": f"{day - timedelta(rng.randint(1, 8))}T12:00:00Z"}
        match rng.randrange(13):
            case 0 | 1:
                return self.issue(f"NEW-{ts}", ts, rng.choice([self.quoted, self.unquoted]), dated_date=str(day))
            case 2 | 3:
                return action(id, "tender", ts, soon, amount=rng.choice([1e8, 4e8, 6e8])) | named
            case 4:
                return action(id, rng.choice(["call", "call", "default"]), ts, soon, price=100.5) | named
            case 5:
                return action(rng.choice([id, f"{id}-ISIN"]), "rename", ts, soon, into=f"RENAMED-{ts}") | named
            case 6:
                measure = rng.choice(["divest", "lift"])
                return {"type": "sanction", "ts": ts, "id": id, "measure": measure, "effective": soon} | named
            case 7:
                what = rng.choice(["force_add", "force_remove", "unforce"])
                return decision(what, id, ts, index=rng.choice(["us-corporate", "us-high-yield"]))
            case 8 if self.sent:
                return self.sent.pop(-rng.randint(1, min(len(self.sent), 6))) | {
                    "cancelled": True,
                    "revision": 1,
                    "received": ts,
                }
        return rating(rng.choice([id, issuer]), rng.choice(["A", "BBB-", "BB"]), ts) | named


class ScoredWorld(World):
    """It has scores too, and a further agency."""

    def launch(self):
        return [*super().launch(), *(attribute(f"Issuer {n}", n % 4) for n in range(7))]

    def news(self, day, ts):
        rng, id = self.rng, self.rng.choice([*self.quoted, *(f"Issuer {n}" for n in range(8))])
        scored, rated = attribute(id, rng.randrange(4), ts=ts), rating(id, rng.choice(["AA", "B"]), ts, "dbrs")
        return rng.choice([scored, rated]) | {"event_id": ts} if rng.random() < 0.3 else super().news(day, ts)


def pars(members):
    return {member.id: member.par for member in members}


def latest_effects(live, index):
    return list({effect.subject: effect for effect in live.output.effects if effect.index == index}.values())


def follow(world, indexes):
    """The book after each business day's close and each month-end's."""
    live = Live(indexes, approve_all=True)
    yield live.send(*world.launch()).close(str(START))
    for day in (START + timedelta(days) for days in range(1, DAYS)):
        live.send(*world.day(day)).close(str(day))
        if live.book.ledger.last_closes["us-corporate"].closed == day:
            yield live
    assert live.letters == []


@pytest.mark.parametrize(("world", "seed"), [(World, 0), (World, 1), (World, 2), (ScoredWorld, 0), (ScoredWorld, 1)])
def test_effects_agree_with_the_pro_forma_and_explain_at_each_close_and_lead_to_each_rebalance(world, seed):
    for live in follow(world(seed), INDEXES if world is World else ["us-corporate", "us-high-yield", *OWN]):
        ledger = live.book.ledger
        market, current = ledger.market(), ledger.facts.current
        for coming in ledger.pro_formas():
            effects, wanted = latest_effects(live, coming.index), pars(coming.members)
            made = {
                one.date: one for one in live.output.official if type(one) is Rebalance and one.index == coming.index
            }
            due = [one for one in effects if one.rebalance == coming.date and one.status != "cancelled"]
            if ledger.date.day == 1:
                for start in sorted(made)[-3:-1]:
                    assert holdings(made[start], effects) == pars(made[max(made)].members)

            waiting = (one for one in effects if one.status in ("scheduled", "deferred"))
            assert all(one.effective >= ledger.date for one in waiting if one.action != "rename")
            if coming.date > month_end(ledger.date):  # The close sets effects beside a pro forma in its own month.
                continue

            told = {current(id): par for id, par in pars(made[max(made)].members).items()}
            for effect in due:
                id, after = current(effect.id), effect.after
                assert after.get("member", id in wanted) == (id in wanted), effect
                if id in wanted and "par" in after:
                    assert after["par"] == wanted[id], effect
                    told[id] = after["par"]
                elif after.get("member") is False:
                    told.pop(id, None)
            assert told == wanted

            for effect in (one for one in due[-1:] if "member" in one.after):
                explained = ledger.kinds.bonds.explain(market.published(coming.index), market, current(effect.id))
                assert explained.qualifies == effect.after["member"]
    assert {"rebalance", "new_issue", "tender", "rating"} <= {effect.action for effect in live.output.effects}


@pytest.mark.parametrize("seed", range(12))
def test_effects_alone_give_a_baskets_shares_however_its_actions_overtake_each_other(seed):
    rng, ids = random.Random(seed), "ABCDE"
    basket = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = { A = 10, B = 30, C = 20, D = 5 }\n'
    live = Live(f"{basket}[[changes]]\nsince = 2024-03-07\nshares = {{ E = 7 }}", approve_all=True)
    for day in (START + timedelta(days) for days in range(14)):
        if START < day < date(2024, 3, 9):
            ts, (id, into) = f"{day}T14:00:00Z", rng.sample(ids, 2)
            split, merger = ("split", {"ratio": 1.02}), ("merger", {"ratio": 1.01, "into": into})
            what, terms = rng.choice([split, split, merger, ("delisting", {}), ("rename", {"into": ts})])
            live.send(action(id, what, ts, str(day + timedelta(rng.randint(0, 3))), event_id=ts, **terms))
        live.send(*(price(id, 100, f"{day}T20:00:00Z") for id in ids)).close(str(day))
    launch = next(one for one in live.output.official if type(one) is Rebalance)
    held = {member.id: member.shares for member in live.book.ledger.kinds.funds.holdings["basket"].members}
    assert holdings(launch, latest_effects(live, "basket")) == held
