"""Whether cheaper levels and related runs helped, as the search judged them against the true results."""

from apmode.analysis.designs import Front
from apmode.analysis.display import about_sources
from apmode.analysis.explaining.finding import Finding

BASIS = (
    "A source is useful if the true results so far are more likely under a model that starts from it than under one "
    "that does not. All other answers rest on the true level's results alone."
)


def explain(front: Front, pick: int | None) -> Finding | None:
    sentences = about_sources(front)
    return Finding("Did the cheaper results help?", sentences, BASIS) if sentences else None
