"""A factsheet, read as a person would read it."""

from bs4 import BeautifulSoup


class Sheet:
    def __init__(self, page):
        self.soup = BeautifulSoup(page, "html.parser")
        self.text, self.date = self.soup.main.get_text(" ").replace("\u2212", "-"), self.soup.time["datetime"]
        self.figures = {term.text: term.find_next("dd").text.replace("\u2212", "-") for term in self.soup("dt")}

    def rows(self, heading):
        """Each row's cells that are not empty."""
        section = next(one for one in self.soup("section") if one.h2.text.startswith(heading))
        rows = ([one.text.replace("\u2212", "-") for one in row("td") if one.text] for row in section("tr"))
        return [row for row in rows if row]
