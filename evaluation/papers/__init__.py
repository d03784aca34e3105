"""The papers' simulation tables, run on `streamjump.stats` and set beside the published figures."""

from evaluation.papers import cop, ctv, lengths, lm

__all__ = ["report"]


def report(quick: bool = False) -> str:
    """Return the tables as Markdown. `quick` takes a twentieth of the paths, so its figures are noisier."""
    share = 20 if quick else 1
    sections = (
        lm.false_detection_section(lm.YEARS // share),
        lm.power_section(lm.JUMPS // share),
        cop.section(cop.PATHS // share),
        ctv.section(ctv.PATHS // share),
        lengths.section(lengths.DAYS // share),
    )
    return "\n\n".join(sections) + "\n"
