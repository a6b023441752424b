"""A power law fitted to a tile's readings, and the LMMSE estimate under it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.likelihood import Energies
from blockcs.noise.neighbours import scan_noise
from blockcs.noise.outliers import MEDIAN_SQUARE
from blockcs.noise.scales import are_informative, quantile_deviation
from blockcs.operators.covariance import Covariance
from blockcs.priors.power_law import EXPONENTS, USUAL
from blockcs.solvers.problem import Problem

_ROUGH_STEPS = 20
_MOST_TURNS = 8
_WEAKEST = 12  # modes; they show noise where they hold as many times what a scene would give
_START = 1e-3  # of the most noise that there can be
_SETTLED = 0.15  # a change of the noise's variance
_MOSTLY_TAKEN = 0.75
_FEWEST = 64
_SUREST = 0.1  # the least error under the fitted law, over that under the usual one
_EXPONENT_COSTS = np.square(EXPONENTS - EXPONENTS[USUAL]) / 2  # minus the log prior, for one block


@dataclass(frozen=True)
class GaussianModel:
    """The model ``x ~ N(mean, c S)`` for each block, with white noise of variance v."""

    problem: Problem
    means: Array  # each block's first coefficient
    exponent: int
    contrast: Array  # c
    usual_contrast: Array  # the same, if the exponent were the usual one
    noise: float  # v

    @classmethod
    def _guessed(cls, problem: Problem) -> "GaussianModel":
        (means, detail), taken = problem.without_means(), problem.taken
        energy = max(float(np.square(detail).sum() / max(taken.sum(), 1)), problem.least_noise)
        contrast = np.full(means.shape, energy / problem.laws.variances[USUAL].mean())
        return cls(problem, means, USUAL, contrast, contrast, energy)

    @classmethod
    def rough(cls, problem: Problem) -> "GaussianModel":
        """Fit at the usual exponent, and take for noise what that leaves in the weak modes."""
        model = cls._guessed(problem)
        # Gaps are filled under the model, so the two are found in turns.
        for _ in range(3 if model._fills_gaps else 1):
            (energies, variances), noise = model._energies, model.noise
            contrast = energies.first_contrast(variances[USUAL], min(noise, energies.most_noise()))
            for _ in range(_ROUGH_STEPS):
                contrast = energies.better_contrast(contrast, variances[USUAL], noise)
                noise = energies.better_noise(contrast, variances[USUAL], noise)
                noise = max(noise, problem.least_noise)
            model = replace(model, contrast=contrast.reshape(model.means.shape), noise=noise)
        return model

    @classmethod
    def fit(cls, problem: Problem) -> "GaussianModel":
        """Find the noise first, and then the exponent and contrasts by marginal likelihood."""
        model = cls._guessed(problem)
        if (points := problem.operator.points) is not None:
            return model._refitted(scan_noise(points, problem.values, problem.taken))
        if not model._fills_gaps:
            if problem.least_noise >= problem.most_noise:  # it is known
                return model._refitted(problem.most_noise)
            model = model._refitted(max(model._noise_floors()) or model._first_guess_of_noise())
            # Modes that are correlated leak detail into the quiet ones, which the residuals do not.
            is_final = problem.operator.is_factorised or model.noise <= problem.least_noise
            return model if is_final else model._by_residuals()
        model = cls.rough(problem)
        if problem.taken.mean() < _MOSTLY_TAKEN:  # many gaps would pass for quiet regions
            return model._by_residuals()
        for _ in range(2):
            model = model._refitted(max(model._noise_floors()))
        return model

    @property
    def _fills_gaps(self) -> bool:
        """Whether gaps are filled under the model, so that the energies depend on it."""
        return self.problem.laws.modes.are_mixed and not self.problem.taken.all()

    def _noise_floors(self) -> list[float]:
        """Return the variances that the noise is seen to reach."""
        energies, heard = self._energies[0], are_informative(self.detail).ravel()
        amounts, coverage = (array[heard] for array in self._amounts[1:])
        by_quiet_regions = self.problem.laws.quiet_regions.noise(amounts, coverage, energies)
        return [by_quiet_regions, self._noise_by_weak_modes()]

    def _first_guess_of_noise(self) -> float:
        """Return where the residuals start. Unseen noise ruins an ill-conditioned inverse."""
        operator = self.problem.operator
        is_safe = operator.is_factorised or operator.is_well_conditioned
        return 0.0 if is_safe else _START * min(self._noise_ceilings())

    def _noise_ceilings(self) -> list[float]:
        """Return the variances that the noise cannot exceed, whatever the scene."""
        return [self._energies[0].most_noise(), self._noise_by_quiet_readings()]

    def _noise_by_weak_modes(self) -> float:
        """Return the noise in the few modes of nearly complete patterns that see no scene."""
        operator = self.problem.operator
        is_nearly_complete = operator.is_incoherent and not operator.is_white
        if operator.matrix is None or not (is_nearly_complete and self.problem.taken.all()):
            return 0.0
        modes = operator.white_modes
        squares = np.square(modes.split(self.detail)).mean(axis=(0, 1))
        order = np.argsort(modes.gains)[:_WEAKEST]
        signal = modes.gains[order] * np.median(squares / modes.gains) / MEDIAN_SQUARE
        found, due = squares[order].cumsum(), signal.cumsum()
        count = np.count_nonzero(found > _WEAKEST * due)
        return float((found - due)[count - 1] / count) if count else 0.0

    def _noise_by_quiet_readings(self) -> float:
        """Return a ceiling on the noise, which can leave only so many readings near 0."""
        heard = self.problem.heard & are_informative(self.detail)[..., None]
        if self.problem.laws.modes.are_mixed or (count := int(heard.sum())) < _FEWEST:
            return np.inf
        return float(quantile_deviation(self.detail[heard], 0.25) * (1 + 8 / count**0.5)) ** 2

    def _by_residuals(self) -> "GaussianModel":
        """Refit with the noise from MacKay's iteration, which needs no modes."""
        model, taken = self, self.problem.taken
        for _ in range(_MOST_TURNS):
            (misses, variances), last = model.covariance.leave_one_out(model.detail), model.noise
            excess = float(np.mean(np.square(misses) / variances, where=taken))
            model = model._refitted(last * excess)
            if abs(model.noise - last) < _SETTLED * last:
                break
        return model

    def _refitted(self, noise: float) -> "GaussianModel":
        problem, (energies, variances) = self.problem, self._energies
        noise = problem.bounded(min(noise, *self._noise_ceilings()))
        cost, contrasts = energies.profile(variances, np.array([noise]))
        exponent = int(np.argmin(cost[:, 0] + len(energies.sums) * _EXPONENT_COSTS))
        contrast, usual = (contrasts[at].reshape(self.means.shape) for at in (exponent, USUAL))
        return GaussianModel(problem, self.means, exponent, contrast, usual, noise)

    @cached_property
    def detail(self) -> Array:
        """The readings less those of the means, and 0 where not taken."""
        problem = self.problem
        return np.asarray((problem.values - self.means * problem.operator.flat) * problem.taken)

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of the readings less their means."""
        operator, spectrum = self.problem.operator, self.problem.laws.spectrum(self.exponent)
        return operator.covariance(
            operator, spectrum, self.contrast, self.noise, self.problem.taken
        )

    def completed(self, predictions: Array | None) -> "GaussianModel":
        """Return the model with these predictions, if any, for the readings not taken."""
        if predictions is None:
            return self
        values = np.where(self.problem.taken, self.problem.values, predictions)
        problem = replace(self.problem, values=values, taken=np.ones_like(self.problem.taken))
        return replace(self, problem=problem, means=problem.without_means()[0])

    def estimate(self, tolerance: float = 3e-3) -> Array:
        """The LMMSE estimate's DCT coefficients."""
        coefficients = self.covariance.lmmse(self.detail, tolerance)
        coefficients[..., :1] += self.means
        return coefficients

    @cached_property
    def error(self) -> Array:
        """The mean square error of `estimate`.

        Sharp edges make a steep law too sure of itself, so the usual law has an equal say.
        """
        usual, fitted = self._error(USUAL, self.usual_contrast), self._fitted_error
        return np.asarray(np.sqrt(usual * np.maximum(fitted, _SUREST * usual)))

    @property
    def least_error(self) -> Array | float:
        """A floor on any prior's error, which rises as the spectrum flattens, as for points."""
        flatness = 1 - EXPONENTS[self.exponent] / EXPONENTS[USUAL]
        return flatness**2 * self._fitted_error if flatness > 0 else 0.0

    @cached_property
    def _fitted_error(self) -> Array:
        return self._error(self.exponent, self.contrast)

    def _error(self, exponent: int, contrast: Array) -> Array:
        """Return the variance per pixel that no mode explains."""
        laws = self.problem.laws
        if laws.operator.points is not None:
            return _scan_error(
                contrast * laws.spectra[exponent, 1:], self.noise, self.problem.ratio
            )
        if not laws.operator.is_factorised:
            return self._drawn_error(exponent, contrast)
        shares = contrast / (contrast * laws.variances[exponent] + self.noise)
        explained = (shares * self.covariance.coverage) @ laws.explained(exponent)
        left = laws.spectra[exponent, 1:].sum() - explained[..., None]
        return np.asarray(contrast * np.maximum(left, 1e-12) / laws.operator.pixels)

    def _drawn_error(self, exponent: int, contrast: Array) -> Array:
        """Return the error on one picture drawn from the model, which needs no exact modes."""
        operator, rng = self.problem.operator, np.random.default_rng(0)
        spectrum = self.problem.laws.spectra[exponent]
        picture = np.sqrt(contrast * spectrum) * rng.choice([-1, 1], operator.pixels)
        readings = operator.forward_dct(picture) + rng.normal(0, self.noise**0.5, operator.count)
        found = replace(self, exponent=exponent, contrast=contrast).covariance.lmmse(readings, 0.02)
        return np.asarray(np.square(found - picture).mean(axis=-1, keepdims=True))

    @cached_property
    def _amounts(self) -> list[Array]:
        """The filled readings, the modes' amounts and their coverage, a row for each block."""
        filled = self.covariance.fill(self.detail)
        coverage = self.covariance.coverage * self.problem.laws.freedom
        arrays = filled, self.problem.laws.modes.split(filled), coverage
        return [array.reshape(-1, array.shape[-1]) for array in arrays]

    @cached_property
    def _energies(self) -> tuple[Energies, Array]:
        """The modes' energies in bins, and each bin's mean variance under each law."""
        laws, (filled, amounts, coverage) = self.problem.laws, self._amounts
        sums, counts, variances, sizes = laws.binned(
            np.square(amounts), coverage, laws.variances, np.ones(amounts.shape[-1])
        )
        spare_count = self.problem.taken.sum() - coverage.sum() - len(coverage)
        if not laws.modes.spare or spare_count < 1:
            return Energies(sums, counts), variances / sizes
        spare_sum = float(np.square(filled - laws.modes.join(amounts)).sum())
        return Energies(sums, counts, spare_sum, float(spare_count)), variances / sizes


def _scan_error(variances: Array, noise: float, ratio: float) -> Array:
    """A scan has no modes. At random pixels its error follows from VAMP's state evolution."""
    guess = variances.mean(axis=-1, keepdims=True)
    for _ in range(_ROUGH_STEPS):
        level = (noise + guess * (1 - ratio)) / max(ratio, 1e-9) + 1e-30
        slope = np.mean(variances / (variances + level), axis=-1, keepdims=True)
        guess = level * slope / np.maximum(1 - slope, 1e-9)
    return np.asarray(level * slope)
