"""Tables as Markdown, for the benchmarks that set results beside a paper's."""

import pandas as pd


def print_markdown(title, rows, form=".3f"):
    """`rows` is whatever makes a DataFrame. Floats are written in `form`, and NaN as nothing."""

    def cell(value):
        if not isinstance(value, float):
            return str(value)
        return "" if pd.isna(value) else format(value, form).replace("-", "−")

    table = pd.DataFrame(rows)
    lines = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(f"\n{title}\n")
    for line in lines:
        print(f"| {' | '.join(map(cell, line))} |", flush=True)
