"""The rows that were kept and left out, by year and by offence."""

import pandas as pd

from ..study import Study


def rows_by_year(study: Study) -> pd.DataFrame:
    if not study.incidents or study.incidents.time is None:
        return pd.DataFrame()
    kept = pd.Series(study.incidents.month // 12).value_counts()
    lost = study.report.left_out.dropna(subset="date")
    by_year = lost.groupby(lost.date.dt.year).has_coordinates
    table = pd.DataFrame(
        {
            "read": kept.add(by_year.size(), fill_value=0),
            "with_coordinates": kept.add(by_year.sum(), fill_value=0),
            "kept": kept,
        }
    )
    return table.fillna(0).astype(int).sort_index().reset_index(names="year")


def rows_by_offence(study: Study) -> pd.DataFrame:
    if not study.incidents or study.incidents.category is None:
        return pd.DataFrame()
    kept = pd.Series(study.incidents.category).astype(str).value_counts()
    table = pd.DataFrame({"kept": kept, "left_out": study.report.left_out.category.value_counts()})
    table = table.fillna(0).astype(int).reset_index(names="offence")
    return table.sort_values(["left_out", "kept", "offence"], ascending=[False, False, True])
