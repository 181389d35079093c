"""A few runs of the claims benchmark's trials of `impact`."""

import pandas as pd

from support.claims import impact


def test_placebos_show_nothing_and_cuts_show(real_data):
    worlds = impact.worlds(real_data)
    names = ("its robbery (held out)", "its drugs", "Denver burglary", "synthetic, every habit")
    said = {name: worlds[name].trials(5) for name in names}
    said |= {name: worlds[name].trials(3) for name in impact.PAIRED}
    every = pd.concat(said.values()).mean()
    assert max(every.treated, every.total, every.buffer, every.missed) <= 0.12
    assert every.cut >= 0.75
    assert all(row.false for row in impact.rows_from(said))
