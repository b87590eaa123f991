"""The likelihood of a register and case-finding studies together."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.studies import Studies
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Counts
from ttepe_lib.ttepe.model import Model, Prediction
from ttepe_lib.ttepe.objective import Local, Objective
from ttepe_lib.ttepe.stocks import Groups

_EDGE = 1e-9


class Sampled:
    """Where the studies fall in the model: their groups, and each group's part in each study."""

    def __init__(self, model: Model, table: LexisTable, counts: Counts, studies: Studies) -> None:
        members = [study.members(model.options.step) for study in studies.rows]
        for study, pairs in zip(studies.rows, members, strict=True):
            try:
                Groups(model, table, *pairs)
            except InputError as error:
                raise error.within(f"The {study.label}: ") from None
        self.groups = Groups(model, table, *np.hstack(members))
        owner = np.repeat(np.arange(len(members)), [len(born) for born, _ in members])
        size = counts.people.max(axis=0)[self.groups.cohort, 0]
        self.parts = (owner == np.arange(len(members))[:, None]) * size
        self.sensitivity = studies.column("sensitivity")[:, None]

    def seen(
        self, theta: Array, prediction: Prediction, early: Array
    ) -> tuple[Array, Array, Array]:
        """By study and member, the share of the cases that it meets who are diagnosed.

        Its derivatives follow: by parameter, and by each group's diagnosed.
        """
        cases, found = self.groups.cases(theta), self.groups.diagnosed(theta, prediction, early)
        total = self.parts @ cases.value
        share = np.clip(self.parts @ found.value / total, _EDGE, 1 - _EDGE)
        met = share + self.sensitivity * (1 - share)
        slope = self.sensitivity / met**2 / total
        gradient = slope * (self.parts @ found.gradient - share * (self.parts @ cases.gradient))
        return share / met, gradient, slope[:, None] * self.parts[:, :, None]


@dataclass(frozen=True)
class JointObjective(Objective):
    """The register's Poisson deviance, plus ``weight`` times the studies' binomial deviance.

    Every judgement divides deviances by the register's overdispersion, so that is the weight.
    """

    sampled: Sampled
    cases: Array
    diagnosed: Array
    """By study and member, as ``cases`` is. Both are divided by the design effect."""
    weight: float

    @classmethod
    def of(cls, alone: Objective, table: LexisTable, weight: float) -> "JointObjective":
        model, counts, studies = alone.model, alone.counts, alone.model.options.studies
        assert studies is not None
        cases, diagnosed = (studies.effective(name)[:, None] for name in ("cases", "diagnosed"))
        sampled = Sampled(model, table, counts, studies)
        return cls(model, counts, False, sampled, cases, diagnosed, weight)

    def take(self, members: Array | slice) -> "JointObjective":
        if self.diagnosed.shape[1] == 1:
            return self
        return replace(self, counts=self.counts.take(members), diagnosed=self.diagnosed[:, members])

    def seen(self, theta: Array) -> Array:
        """By study and member, the share of its cases that the model expects to be diagnosed."""
        return self.sampled.seen(theta, self.predict(theta, 1), self.counts.early)[0]

    def _local(self, theta: Array) -> Local:
        prediction = self.predict(theta, 1)
        value, score, information = self._local_from(prediction)
        share, gradient, _ = self.sampled.seen(theta, prediction, self.counts.early)
        cases, found = self.weight * self.cases, self.weight * self.diagnosed
        loss = xlogy(found, found / cases / share)
        loss += xlogy(cases - found, (1 - found / cases) / (1 - share))
        weighted = gradient / (share * (1 - share))
        return Local.checked(
            value + 2 * loss.sum(axis=0),
            score + np.einsum("psm,sm->mp", weighted, found - cases * share),
            information + np.einsum("psm,qsm->mpq", weighted * cases, gradient),
            prediction.possible,
        )

    def _information_and_pull(self, theta: Array, prediction: Prediction) -> tuple[Array, ...]:
        bread, filling, pull = super()._information_and_pull(theta, prediction)
        groups = self.sampled.groups
        share, gradient, per_found = self.sampled.seen(theta, prediction, self.counts.early)
        weighted = gradient * self.weight * self.cases / (share * (1 - share))
        added = np.einsum("psm,qsm->mpq", weighted, gradient)
        by_group = np.einsum("psm,sgm->mpg", weighted, per_found * groups.per_early(prediction))
        by_cohort = by_group @ (groups.cohort[:, None] == np.arange(pull.shape[2]))
        return bread + added, filling + added, pull - by_cohort
