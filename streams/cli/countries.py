"""The command that runs the yearly country review on the World Bank's file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.reading import TableReader


def country_review(
    file: Annotated[Path, Argument(help="The World Bank's CSV of GNI per capita, Atlas method.", show_default=False)],
    index: Annotated[str, Option(help="A built-in id or a TOML file.")] = "em-local-government",
    profiles: Annotated[
        Path | None, Option(help="A CSV of country,year,rating,debt,accessible, for the tests besides income.")
    ] = None,
    year: Annotated[int | None, Option(help="Show only the review made in this year.")] = None,
    events: Annotated[Path | None, Option(help="Also write the incomes here, as gni events for the engine.")] = None,
    backdate: Annotated[
        bool, Option("--backdate", help="Stamp each year's events 1 July of the next, for a back-test.")
    ] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
) -> None:
    """Show each year's income cut-offs, and why each country is in or out.

    Example: parline country-review API_NY.GNP.PCAP.CD.csv --year 2024
    """
    import msgspec

    from parline.schemas.catalogue.catalogue import Catalogue
    from parline.schemas.files.countries import read_incomes, read_profiles
    from parline.streams.tools.country_reviews import Reviews, rule_of

    chosen, cell_format = Catalogue().select([index])[-1], TableReader(date_order, decimal).cell_format
    rule, bank = rule_of(chosen), read_incomes(file, cell_format)
    reviews = Reviews(chosen, rule, bank, read_profiles(profiles, cell_format, options.warn) if profiles else [])
    if not (years := reviews.limits):
        raise BadInput(f"{file}: has no incomes for {rule.base_year}, where the cut-offs start; download all years")
    if year is not None and year not in years:
        raise BadInput(f"--year {year} has no review in this file; choose from {min(years)} to {max(years)}")
    if events:
        try:
            events.write_bytes(msgspec.json.Encoder().encode_lines(reviews.events(backdate=backdate)))
        except OSError as error:
            raise BadInput(f"--events {events}: {error.strerror}; name a file that can be written") from None
    print(*reviews.lines(year), sep="\n")


COMMANDS = (country_review,)
