"""What a layer is, and which of its columns do what, where nobody has said."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..spec import AreaSource
from .columns import titles
from .values import as_text
from .words import plain_words

_YEAR = r"( ?\d{2}| ?\d{4})?"
# Patterns over a title's words, best first. Shares, densities and parts of a population are not.
_EXPOSURE = (
    rf"((total|tot|resident|usual|est|estimated) ?)?(population|pop|popn)"
    rf"( ?(total|tot|est))?{_YEAR}",
    rf"(usual )?residents|persons|people|inhabitants|einwohner(zahl)?|habitantes|habitants"
    rf"|poblacion( total)?|populacao|inwoners|p 0010001|b 01003 001 ?e?|p 1 001 n|pop{_YEAR} total",
    rf"(total )?(households|homes|dwellings|housing( units)?){_YEAR}",
)
_ID = (rf"geo ?id{_YEAR}|[lm]soa{_YEAR} ?(cd|code)|(area |tract |ward |beat )?code|tract|beat",)
_NAME = (
    rf"(area |ward |district |neighbou?rhood )?name{_YEAR}|namelsad{_YEAR}|[lm]soa{_YEAR} ?nm",
)


def _named(table: pd.DataFrame, patterns: tuple[str, ...]) -> list[str]:
    words = {title: plain_words(str(title)) for title in titles(table)}
    return [title for rule in patterns for title in words if re.fullmatch(rule, words[title])]


def exposure_column(table: pd.DataFrame) -> str | None:
    """The column that counts people or, failing that, homes."""
    for column in _named(table, _EXPOSURE):
        text = as_text(table[column])
        numbers = pd.to_numeric(text[text != ""].str.replace(",", ""), errors="coerce")
        if len(numbers) and (numbers >= 0).all() and numbers.max() > 1:
            return column
    return None


def with_recognised_columns(source: AreaSource, table: pd.DataFrame) -> AreaSource:
    def distinct(patterns: tuple[str, ...]) -> str | None:
        return next((c for c in _named(table, patterns) if as_text(table[c]).is_unique), None)

    return replace(source, exposure=exposure_column(table), id=distinct(_ID), name=distinct(_NAME))


def other_layer(table: pd.DataFrame) -> str:
    """`streets` or `areas` if a table that was brought as incidents plainly is that; else blank."""
    if not isinstance(table, gpd.GeoDataFrame):
        return ""
    dimension = np.median(shapely.get_dimensions(table.geometry.values[:1000]))
    if dimension == 1:
        return "streets"
    return "areas" if dimension == 2 and exposure_column(table) else ""
