"""One chain of the Gibbs sampler.

A sweep touches the values only to draw their outlier states. All else is drawn from each station's cross
products, which change by one row when a state does.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from xr_tobs.blend.pilot import Pilot
from xr_tobs.blend.predictors import SLOPE_UNIT
from xr_tobs.blend.problem import MIN_VARIANCE, Problem
from xr_tobs.compiled import compiled

# The penalty parameters: these three for the intercept, the same for the slope, then the non-linear term's.
PENALTIES = (
    *(f"{term}_{part}" for term in ("intercept", "slope") for part in ("trend", "wiggle", "station")),
    "curve",
)
_TARGET_ACCEPTANCE = 0.4
_PENALTY_STEPS = 2


@compiled
def draw_states(
    rows: np.ndarray,
    starts: np.ndarray,
    coefficients: np.ndarray,
    variance: np.ndarray,
    sound_share: np.ndarray,
    given_density: np.ndarray,
    outlier_density: np.ndarray,
    uniforms: np.ndarray,
    sound: np.ndarray,
    products: np.ndarray,
    probability_sum: np.ndarray,
) -> None:
    """Equations 22 and 23, updating the last three arguments in place.

    A sound value's density is the Normal one (the paper misprints its exponent) unless one is given.
    """
    width = rows.shape[1]
    for station in range(len(variance)):
        odds = (1 - sound_share[station]) / sound_share[station]
        height = 1 / np.sqrt(2 * np.pi * variance[station])
        for i in range(starts[station], starts[station + 1]):
            if len(given_density):
                density = given_density[i]
            else:
                residual = rows[i, -1]
                for k in range(width - 1):
                    residual -= rows[i, k] * coefficients[station, k]
                density = height * np.exp(-0.5 * residual**2 / variance[station])
            rival = odds * outlier_density[i]
            probability = 1.0 if np.isinf(rival) else rival / (rival + density)
            probability_sum[i] += probability
            if (uniforms[i] >= probability) != sound[i]:
                sound[i] = not sound[i]
                sign = 1.0 if sound[i] else -1.0
                for k in range(width):
                    for m in range(width):
                        products[station, k, m] += sign * rows[i, k] * rows[i, m]


def draw_coefficients(
    products: np.ndarray,
    line_design: np.ndarray,
    shared_mean: np.ndarray,
    shared_sd: np.ndarray,
    own_sd: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 29, 32 and 34 as one draw: the shared coefficients, and each station's full set.

    `products` are the cross products over the variance. A station's intercept and slope are `line_design`
    (stations, 2, shared) times the shared coefficients, and to all of its coefficients it adds its own, with
    prior standard deviations `own_sd`. Those are integrated out station by station, then drawn last.
    """
    scaled = own_sd[:, None] * products[:, :-1]
    own_factor = np.linalg.cholesky(scaled[:, :, :-1] * own_sd + np.eye(len(own_sd)))
    line_and_data = [0, 1, -1]
    coupling = np.linalg.solve(own_factor, scaled[:, :, line_and_data])
    reduced = products[:, :2, line_and_data] - coupling[:, :, :2].transpose(0, 2, 1) @ coupling
    design = line_design * shared_sd
    flat = design.reshape(-1, len(shared_sd))
    precision = flat.T @ (reduced[:, :, :2] @ design).reshape(flat.shape) + np.eye(len(shared_sd))
    pull = reduced[:, :, 2] - (reduced[:, :, :2] @ (line_design @ shared_mean)[:, :, None])[:, :, 0]
    factor = cholesky(precision, lower=True, check_finite=False)
    whitened = solve_triangular(factor, flat.T @ pull.ravel(), lower=True, check_finite=False)
    whitened += rng.standard_normal(len(shared_sd))
    shared = shared_mean + shared_sd * solve_triangular(factor.T, whitened, check_finite=False)
    line = line_design @ shared
    own = coupling[:, :, 2:] - coupling[:, :, :2] @ line[:, :, None]
    own = np.linalg.solve(own_factor.transpose(0, 2, 1), own + rng.standard_normal(own.shape))
    coefficients = own[:, :, 0] * own_sd
    coefficients[:, :2] += line
    return shared, coefficients


class Chain:
    """The sampler's state. Shared coefficients are the mean intercept and slope, covariates, two splines."""

    def __init__(self, problem: Problem, pilot: Pilot, rng: np.random.Generator) -> None:
        self.problem, self.priors, self.rng, self.density = problem, problem.priors, rng, pilot.density
        basis, covariates, priors = problem.surface.basis, problem.covariates, problem.priors
        stations, self.fixed = len(basis), 2 + covariates.shape[1]
        ones, zeros = np.ones((stations, 1)), np.zeros_like
        self.line_design = np.stack(
            [
                np.hstack([ones, ones * problem.design.centre, covariates, basis, zeros(basis)]),
                np.hstack([zeros(ones), ones * SLOPE_UNIT, zeros(covariates), zeros(basis), basis]),
            ],
            axis=1,
        )
        self.shared_mean = np.zeros(self.line_design.shape[2])
        self.shared_mean[0] = priors.intercept_mean
        self.fixed_sd = np.sqrt(
            [
                priors.intercept_variance,
                priors.slope_variance,
                *[priors.covariate_variance] * (self.fixed - 2),
            ]
        )
        self.basis_squares = (basis**2).sum(axis=0)
        self.has_own_line = priors.station_term_scale > 0
        self.penalty_scale = np.full(len(PENALTIES), priors.penalty_scale, float)
        self.penalty_scale[[2, 5]] = priors.station_term_scale or 1.0
        self.step = np.ones(len(PENALTIES))
        # Chains start far apart, so that R-hat can tell whether they meet.
        self.log_penalty = np.log(self.penalty_scale) + 2 * rng.standard_normal(len(PENALTIES))
        self.variance = pilot.variance * np.exp(0.5 * rng.standard_normal(stations))
        self.sound = pilot.sound & (rng.random(len(pilot.sound)) > 0.05)
        self.products = problem.cross_products(self.sound)
        self.probability_sum = np.zeros(len(self.sound))
        self._draw_coefficients()

    def _draw_coefficients(self) -> None:
        sd = np.exp(-0.5 * self.log_penalty)
        part = self.problem.surface.wiggly.astype(int)
        own_sd = np.full(self.products.shape[1] - 1, sd[6])
        own_sd[:2] = sd[[2, 5]] * self.has_own_line
        own_sd[self.problem.design.effects] = self.problem.effect_sd
        self.shared, self.coefficients = draw_coefficients(
            self.products / self.variance[:, None, None],
            self.line_design,
            self.shared_mean,
            np.concatenate([self.fixed_sd, sd[part], sd[3 + part]]),
            own_sd,
            self.rng,
        )

    def _draw_variances(self) -> None:
        """Equations 35 and 25."""
        priors, rng = self.priors, self.rng
        rate = priors.variance_scale_rate + (1 / self.variance).sum()
        self.variance_scale = rng.gamma(1 + len(self.variance) * priors.variance_shape) / rate
        contrast = np.column_stack([-self.coefficients, np.ones(len(self.variance))])
        squares = np.einsum("jk,jkm,jm->j", contrast, self.products, contrast)
        precision = rng.gamma(priors.variance_shape + self.products[:, 0, 0] / 2)
        self.variance = np.maximum((self.variance_scale + squares / 2) / precision, MIN_VARIANCE)

    def _draw_states(self) -> None:
        """Equation 24, then the states."""
        problem, kept = self.problem, self.products[:, 0, 0]
        share = self.rng.beta(self.priors.sound_alpha + kept, self.priors.sound_beta + problem.counts - kept)
        self.sound_share = np.clip(share, 1e-12, 1 - 1e-12)
        draw_states(
            problem.rows,
            problem.starts,
            self.coefficients,
            self.variance,
            self.sound_share,
            self.density,
            problem.outlier_density,
            self.rng.random(len(self.sound)),
            self.sound,
            self.products,
            self.probability_sum,
        )

    def _line_evidence(self) -> Callable[[np.ndarray], np.ndarray]:
        """Log likelihoods of the intercept's and the slope's penalties, their coefficients integrated out."""
        surface = self.problem.surface
        lines = (
            self.coefficients[:, :2] - self.line_design[:, :, : self.fixed] @ self.shared[: self.fixed]
        ).T
        along = (lines @ surface.basis) ** 2 / self.basis_squares
        rest, directions = (lines**2).sum(axis=1) - along.sum(axis=1), lines.shape[1] - along.shape[1]
        part = surface.wiggly.astype(int)

        def evidence(log_penalty: np.ndarray) -> np.ndarray:
            variance = np.exp(-log_penalty[:6]).reshape(2, 3)
            own = variance[:, 2] * self.has_own_line
            total = variance[:, part] * self.basis_squares + own[:, None]
            deviance = (np.log(total) + along / total).sum(axis=1)
            return -0.5 * (
                deviance + directions * np.log(own) + rest / own if self.has_own_line else deviance
            )

        return evidence

    def _curve_evidence(self) -> Callable[[np.ndarray], np.ndarray]:
        """The log likelihood of the non-linear term's penalty, its coefficients integrated out."""
        curve, others = self.problem.design.curve, self.coefficients.copy()
        others[:, curve] = 0
        products = self.products[:, curve] / self.variance[:, None, None]
        pull = products[:, :, -1:] - products[:, :, :-1] @ others[:, :, None]
        information, shapes = np.linalg.eigh(products[:, :, curve])
        information, squares = np.maximum(information, 0), (pull * shapes).sum(axis=1) ** 2

        def evidence(log_penalty: np.ndarray) -> np.ndarray:
            penalty = np.exp(log_penalty[6])
            return 0.5 * (squares / (information + penalty) - np.log1p(information / penalty)).sum()

        return evidence

    def _walk(self, evidence: Callable[[np.ndarray], np.ndarray], groups: list, tuning: float) -> None:
        """Random-walk Metropolis on log penalties. Those of one group are independent, and move at once."""
        current = evidence(self.log_penalty)
        for group in groups * _PENALTY_STEPS:
            proposal = self.log_penalty.copy()
            proposal[group] += self.step[group] * self.rng.standard_normal(len(group))
            proposed = evidence(proposal)
            # On the log scale a half-Cauchy density is a hyperbolic secant.
            middle = np.log(self.penalty_scale[group])
            prior_ratio = np.cosh(self.log_penalty[group] - middle) / np.cosh(proposal[group] - middle)
            accepted = -self.rng.standard_exponential(len(group)) < proposed - current + np.log(prior_ratio)
            self.log_penalty[group] = np.where(accepted, proposal[group], self.log_penalty[group])
            current = np.where(accepted, proposed, current)
            self.step[group] *= np.exp(tuning * (accepted - _TARGET_ACCEPTANCE))

    def sweep(self, tuning: float = 0.0) -> None:
        self._draw_variances()
        self._draw_states()
        self._walk(self._curve_evidence(), [[6]], tuning)
        self._walk(self._line_evidence(), [[0, 3], [1, 4], [2, 5]], tuning)
        self._draw_coefficients()

    def record(self) -> dict[str, np.ndarray]:
        splines = self.line_design[:, :, self.fixed :] @ self.shared[self.fixed :]
        coefficients = self.coefficients.copy()
        coefficients[:, self.problem.design.effects] += self.problem.effect_mean
        return {
            "coefficients": coefficients,
            "fixed": self.shared[: self.fixed],
            "splines": splines,
            "variance": self.variance,
            "variance_scale": np.asarray(self.variance_scale),
            "outlier_share": 1 - self.sound_share,
            "penalty": np.exp(self.log_penalty),
        }


def run_chain(
    problem: Problem,
    pilot: Pilot,
    draws: int,
    warmup: int,
    seed: np.random.SeedSequence,
    swept: Callable[[], object] = lambda: None,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The draws, each stacked on a first axis, and every value's probability of being an outlier."""
    chain = Chain(problem, pilot, np.random.default_rng(seed))
    for sweep in range(warmup):
        chain.sweep(tuning=1 / np.sqrt(sweep + 1))
        swept()
    chain.probability_sum[:] = 0
    records = []
    for _ in range(draws):
        chain.sweep()
        records.append(chain.record())
        swept()
    stacked = {name: np.stack([record[name] for record in records]) for name in records[0]}
    return stacked, chain.probability_sum / draws
