"""What each hotspot method can say about its own fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from crimescape.data import Selection
from crimescape.data.basics.arrays import shared_cache
from crimescape.models import Hotspots
from crimescape.models.hotspots.blend import BlendDetail
from crimescape.models.hotspots.choice import ChoiceDetail
from crimescape.models.hotspots.kde import BandwidthSearch
from crimescape.models.hotspots.lgcp import CoxDetail
from crimescape.models.hotspots.mixture import MixtureDetail
from crimescape.models.hotspots.penalised import PenaltyDetail

from ..hotspots import hotspot_record
from ..kinds import Figure
from ..provenance import off_the_face
from . import bayesian, choice, smoothing

# Each yields a headline, and then its charts, maps and tables.
_EXPLAINERS: dict[type, Callable[[Hotspots, Selection, Any], Iterable[Figure]]] = {
    BandwidthSearch: smoothing.explain_bandwidth,
    PenaltyDetail: smoothing.explain_penalties,
    BlendDetail: smoothing.explain_blend,
    ChoiceDetail: choice.explain_choice,
    MixtureDetail: bayesian.explain_mixture,
    CoxDetail: bayesian.explain_cox,
}


@shared_cache(4)
def explain(hotspots: Hotspots, selection: Selection) -> tuple[Figure, ...]:
    notes = off_the_face(hotspots.notes)
    if not (explainer := _EXPLAINERS.get(type(hotspots.detail))):
        title = f"{hotspots.label} chose nothing, so there is nothing to explain."
        return (Figure(title=title, notes=notes, warnings=hotspots.warnings),)
    headline, *rest = explainer(hotspots, selection, hotspots.detail)
    headline = replace(headline, notes=(*headline.notes, *notes), warnings=hotspots.warnings)
    about = hotspot_record(hotspots, selection)
    return headline, *(replace(figure, about=about, warnings=hotspots.warnings) for figure in rest)
