"""Test whether a register and case-finding studies can both be right under the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ttepe_lib.core.notes import Note
from ttepe_lib.core.poisson import ONE_OF_MANY
from ttepe_lib.core.text import p_text
from ttepe_lib.ttepe.analysis import Analysis
from ttepe_lib.ttepe.assumptions import gap, refit
from ttepe_lib.ttepe.early_noise import relief
from ttepe_lib.ttepe.identify import on_boundary
from ttepe_lib.ttepe.joint import JointObjective, Sampled

LEVEL = 0.05


@dataclass(frozen=True)
class Conflict:
    """The likelihood ratio of the joint fit to fits of the register and each study apart."""

    joint: Analysis
    alone: Analysis

    @classmethod
    def of(cls, joint: Analysis) -> "Conflict":
        return cls(joint, refit(joint, studies=None))

    @property
    def p_value(self) -> float:
        """NaN if the studies are used up in pinning down what the register cannot see at all."""
        pinned = self.alone.spread.inverse.lost_count - self.joint.spread.inverse.lost_count
        df = len(self._sampled.parts) - int(pinned[0])
        return float(chdtrc(df, max(self._gap, 0))) if df > 0 else np.nan

    @property
    def _gap(self) -> float:
        """From the register's best believable fit, unless one on a boundary is far better.

        A flat profile often has a second valley on a boundary. Measuring from whichever valley
        chance made deeper would accuse eight true models in a hundred.
        """
        joint, alone, optima = self.joint, self.alone, self.alone.optima
        on_edge = on_boundary(alone.model, optima.theta)
        at = int(on_edge.argmin())
        if not at or chdtrc(1, (optima.value[at] - optima.value[0]) / alone.scale) < ONE_OF_MANY:
            return gap(joint, alone)
        adjusted = optima.value[at] - relief(alone.likelihood, optima.theta[[at]])[0]
        gaps = joint.deviance - optima.value[at], joint.gaps.least_adjusted - adjusted
        return float(np.median([*gaps, 0]) / alone.scale)

    @property
    def found(self) -> bool:
        return self.p_value < LEVEL

    @property
    def reason(self) -> str:
        return f"the register and the studies conflict under it ({p_text(self.p_value)})"

    def notes(self) -> Iterator[Note]:
        studies, alone = self.joint.model.options.studies, self.alone
        assert studies is not None
        yield from (note for note in studies.notes if not note.category)
        prediction = alone.likelihood.predict(alone.theta, 1)
        implied = self._sampled.seen(alone.theta, prediction, alone.likelihood.counts.early)[0]
        seen = []
        for study, share in zip(studies.rows, implied[:, 0], strict=True):
            own = f"; the register alone implies {share:.0%}" * alone.identified
            found = study.diagnosed / study.cases
            seen.append(f"The {study.label}, found {found:.0%} of its cases diagnosed{own}.")
        if self.found:
            yield Note(
                "conflict",
                "The register and the studies cannot both be right if TTEPE's model is "
                f"({p_text(self.p_value)}), so its shares of the change cannot be used. "
                + " ".join(seen),
            )
        else:
            yield from (Note("study", words) for words in seen)
        if np.isnan(self.p_value):
            text = (
                "Any result of the studies would fit, so a conflict with the register cannot show."
            )
            yield Note("conflict_untested", text)
        elif not self.found:
            text = f"The register and the studies show no conflict ({p_text(self.p_value)})."
            weak = " That says little, as the register alone does not pin the model down."
            yield Note("no_conflict", text + weak * (not alone.identified))
        yield Note(
            "joint",
            "The deviance includes the studies'. They are taken to use the register's criteria, "
            "and to reject false diagnoses.",
        )

    @property
    def _sampled(self) -> Sampled:
        assert isinstance(self.joint.likelihood, JointObjective)
        return self.joint.likelihood.sampled
