"""Every setting that the first release put in a link or a pin is still understood."""

import json
from pathlib import Path
from urllib.parse import parse_qs

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.pages import PAGES
from crimescape.dashboard.pages.analyses import pin_slides

RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_each_released_link_is_read_and_written_back(demo):
    links = (RELEASED / "links.txt").read_text().splitlines()
    assert len(links) > 150
    for link in links:
        settings, wanted = settings_for(PAGES, demo), parse_qs(link)
        assert settings.read_address(wanted) == [], link
        written = parse_qs(settings.address().removeprefix("?"))
        if not written:  # it has since become the default
            ((key, [value]),) = wanted.items()
            assert str(getattr(settings, key.replace(".", "_"))) == value
        else:
            assert written == wanted


def test_a_malformed_part_of_a_link_is_named_and_the_rest_is_applied(demo):
    settings = settings_for(PAGES, demo)
    query = parse_qs("mark=1,&view=a,b,c,d&hours=25&crimes=x&train=May&page=no&study=x&top=2")
    assert len(settings.read_address(query)) == 6
    assert settings.address() == "?study=&top=2"


def test_a_link_cannot_set_what_is_private(demo):
    settings = settings_for(PAGES, demo)
    assert settings.read_address(parse_qs("host=x&study=y&leave_for=z&candidates=a")) == []
    assert (settings.study, settings.leave_for, settings.candidates) == (demo, None, ())


def test_each_released_pin_makes_its_slide(demo):
    lines = (RELEASED / "pins.jsonl").read_text().splitlines()
    entries = tuple(Entry(**json.loads(line)) for line in lines)
    slides = build_deck(demo, Plan(entries), pin_slides).slides[: len(entries)]
    assert len(entries) > 35
    assert [slide.key for slide in slides] == [entry.key for entry in entries]
    assert [s.figure.warnings for s in slides if "nothing can be shown" in s.figure.title] == []
    count = len(demo.select(offence="Burglary", hours="20-5"))
    assert slides[0].figure.title.startswith(f"{count:,} incidents")
    assert slides[1].extent is not None
