"""Cox's proportional hazards model, with Breslow's rule for tied times."""

from dataclasses import dataclass

import numpy as np

from xcherry.definitions.types import Floats, Ints

_BATCH = 1 << 18  # numbers
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Survival:
    """The model on the covariates alone. All but `expected` run from the longest time down.

    Attributes
    ----------
    at_risk
        For each event, the last sample that is still at risk at its time.
    later
        For each sample, the number of events after its time.
    expected
        Each sample's expected number of events, in the samples' own order. The event less this is
        the martingale residual, whose product with a row is the row's score in Cox's model.
    """

    order: Ints
    event: Floats
    at_risk: Ints
    later: Ints
    covariates: Floats
    coefficients: Floats
    expected: Floats

    @classmethod
    def fit(cls, time: Floats, event: Floats, covariates: Floats) -> "Survival":
        """`covariates` has orthonormal rows."""
        order = np.argsort(-time, kind="stable")
        time, event, covariates = -time[order], event[order], covariates[:, order]
        at_risk = time.searchsorted(time[event > 0], "right") - 1
        later = time[event > 0].searchsorted(time, "left")
        start, expected = np.zeros(len(covariates)), np.empty(time.size)
        model = cls(order, event, at_risk, later, covariates * time.size**0.5, start, expected)
        columns, observed = model.covariates[None], np.ones((1, time.size))
        start[:] = model._maximise(columns, observed, start[None].copy())[0][0]
        expected[order] = model._likelihood(columns, observed, start[None])[3][0]
        return model

    def log_hazard_ratios(self, values: Floats) -> Floats:
        """Each row's coefficient when it joins the covariates, on the samples that have a value;
        and in a second row, its standard error.

        NaN where it is constant, or where the coefficient is infinite.
        """
        ratios, (q, n) = np.empty((2, len(values))), self.covariates.shape
        step = max(_BATCH // (n * (q + 1)), 1)
        for first in range(0, len(values), step):
            rows = values[first : first + step, self.order].astype(np.float64)
            observed = ~np.isnan(rows)
            count = np.maximum(observed.sum(axis=1, keepdims=True), 1)
            rows = np.where(observed, rows - np.fmax.reduce(rows, axis=1, keepdims=True), 0)
            rows = (rows - rows.sum(axis=1, keepdims=True) / count) * observed
            spread = np.sqrt(np.sum(rows**2, axis=1, keepdims=True) / count)
            columns = np.empty((len(rows), q + 1, n))
            columns[:, 0], columns[:, 1:] = rows / np.where(spread > 0, spread, 1), self.covariates
            start = np.tile(np.append(0, self.coefficients), (len(rows), 1))
            fitted, errors = self._maximise(columns, observed, start)
            unit = np.where(np.isnan(errors), np.nan, spread[:, 0])
            ratios[:, first : first + step] = fitted[:, 0] / unit, errors / unit
        return ratios

    def _maximise(self, columns: Floats, observed: np.ndarray, fit: Floats) -> tuple[Floats, ...]:
        """Newton's method for each model, halving a step that lowers the likelihood. Also returns
        the first coefficient's standard error; NaN unless it has settled at a finite value."""
        best, step = np.full(len(fit), -np.inf), np.zeros_like(fit)
        errors, moving = np.full(len(fit), np.nan), np.arange(len(fit) if fit.size else 0)
        for _ in range(_ROUNDS):
            if not moving.size:
                break
            tried = fit[moving] + step[moving]
            value, score, information, _ = self._likelihood(
                columns[moving], observed[moving], tried
            )
            better = value >= best[moving] - 1e-10
            step[moving[~better]] /= 2
            moved, score, information = moving[better], score[better], information[better]
            fit[moved], best[moved] = tried[better], value[better]
            ridge = 1e-10 * np.eye(fit.shape[1])  # a level without events has no finite coefficient
            sides = np.stack([score, np.broadcast_to(np.eye(fit.shape[1])[0], score.shape)], 2)
            solved = np.linalg.solve(information + ridge, sides)
            step[moved] = solved[..., 0]
            done = np.sum(step[moved] * score, axis=1) < 1e-11
            fit[moved[done]] += step[moved[done]]
            settled = done & (information[:, 0, 0] > 1e-6) & (np.abs(step[moved, 0]) < 1e-3)
            errors[moved[settled]] = np.sqrt(np.abs(solved[settled, 0, 1]))
            moving = np.setdiff1d(moving, moved[done], assume_unique=True)
        return fit, errors

    def _likelihood(self, columns: Floats, observed: np.ndarray, fit: Floats) -> tuple[Floats, ...]:
        """For models x covariates x samples: the log partial likelihood, the score, the
        information, and the expected events."""
        linear = np.einsum("mq,mqn->mn", fit, columns)
        linear = np.maximum(linear - linear.max(axis=1, keepdims=True), -500)
        risk, events = np.exp(linear) * observed, self.event * observed
        counted = events[:, self.event > 0]
        total = np.where(counted > 0, np.cumsum(risk, axis=1)[:, self.at_risk], 1)
        steps = np.cumsum((counted / total)[:, ::-1], axis=1)[:, ::-1]
        expected = risk * np.pad(steps, ((0, 0), (0, 1)))[:, self.later]
        means = np.cumsum(columns * risk[:, None], axis=2)[..., self.at_risk]
        means *= (counted / total)[:, None]
        value = np.sum(events * linear, axis=1) - np.sum(np.log(total), axis=1)
        score = np.einsum("mqn,mn->mq", columns, events - expected)
        information = (columns * expected[:, None]) @ columns.mT - means @ means.mT
        return value, score, information, expected
