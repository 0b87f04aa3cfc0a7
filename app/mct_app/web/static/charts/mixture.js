// The arithmetic of a mixture: a list of components as the API gives them.

export function componentMean(component, feature) {
  return (component.mean ?? component.rates)[feature];
}

export function componentCovariance(component, first, second) {
  if (component.covariance) return component.covariance[first][second];
  return first === second ? (component.variances ?? component.rates)[first] : 0;
}

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** The positions of as many components as a chart can tell apart: the heaviest, in their order. */
export function heaviest(mixture) {
  return [...mixture.keys()]
    .sort((first, second) => mixture[second].weight - mixture[first].weight)
    .slice(0, 8)
    .sort((first, second) => first - second);
}

/** One mixture of several clusters' components, each cluster counting by its size. */
export function pooled(clusters) {
  const total = sum(clusters.map(({ size }) => size));
  return clusters.flatMap(({ size, components }) =>
    components.map((component) => ({ ...component, weight: (component.weight * size) / total })),
  );
}

export function moments(mixture, feature) {
  const mean = sum(mixture.map((part) => part.weight * componentMean(part, feature)));
  const variance = (part) =>
    componentCovariance(part, feature, feature) + (componentMean(part, feature) - mean) ** 2;
  return { mean, deviation: Math.sqrt(sum(mixture.map((part) => part.weight * variance(part)))) };
}

/** A rough quantile, for axis ranges: each component's distribution is taken as logistic. */
function quantile(mixture, feature, share) {
  const { mean, deviation } = moments(mixture, feature);
  const below = (value) => (part) => {
    const scale = Math.sqrt(componentCovariance(part, feature, feature)) || Number.MIN_VALUE;
    return part.weight / (1 + Math.exp((-1.7 * (value - componentMean(part, feature))) / scale));
  };
  let [low, high] = [mean - 12 * deviation, mean + 12 * deviation];
  for (let step = 0; step < 48; step++) {
    const middle = (low + high) / 2;
    if (sum(mixture.map(below(middle))) < share) low = middle;
    else high = middle;
  }
  return low;
}

/** A range that holds nearly all of each mixture, whatever their far tails do. */
export function featureRange(mixtures, feature) {
  const low = Math.min(...mixtures.map((mixture) => quantile(mixture, feature, 0.01)));
  const high = Math.max(...mixtures.map((mixture) => quantile(mixture, feature, 0.99)));
  const margin = 0.06 * (high - low) || Math.abs(high) * 1e-3 || 1;
  return [mixtures[0][0].rates ? Math.max(0, low - margin) : low - margin, high + margin];
}

/** Up to `count` evenly spaced values; whole numbers only for a mixture of counts. */
export function grid(mixture, [low, high], count) {
  const even = (high - low) / (count - 1);
  const [start, step] = mixture[0].rates ? [Math.floor(low), Math.ceil(even)] : [low, even];
  const length = Math.max(2, Math.ceil((high - start) / step - 1e-6) + 1);
  return Array.from({ length }, (_, index) => start + index * step);
}

function logFactorial(n) {
  if (n < 2) return 0;
  return n * Math.log(n) - n + 0.5 * Math.log(2 * Math.PI * n) + 1 / (12 * n) - 1 / (360 * n ** 3);
}

/** Widened to at least half a grid step, so that a sharp peak cannot fall between two values. */
function visibleVariance(component, feature, values) {
  return Math.max(
    componentCovariance(component, feature, feature),
    (values[1] - values[0]) ** 2 / 4,
  );
}

function componentDensity(component, feature, values) {
  const mean = componentMean(component, feature);
  const variance = visibleVariance(component, feature, values);
  if (component.rates && (variance === mean || values[1] - values[0] === 1)) {
    return values.map((n) => Math.exp((n && n * Math.log(mean)) - mean - logFactorial(n)));
  }
  const height = 1 / Math.sqrt(2 * Math.PI * variance);
  return values.map((value) => height * Math.exp(-((value - mean) ** 2) / (2 * variance)));
}

/** The marginal density of one feature at each value. */
export function density(mixture, feature, values) {
  const parts = mixture.map((component) => componentDensity(component, feature, values));
  return values.map((_, at) => sum(parts.map((part, index) => mixture[index].weight * part[at])));
}

/** The joint density of two features; one row for each of `ys`. */
export function jointDensity(mixture, [x, y], xs, ys) {
  const total = ys.map(() => xs.map(() => 0));
  for (const component of mixture) {
    // p(x, y) = p(y) p(x | y), and a Gaussian's conditional is a Gaussian.
    const covariance = componentCovariance(component, x, y);
    const slope = covariance / visibleVariance(component, y, ys);
    const givenY = (value) => ({
      mean: [component.mean[x] + slope * (value - component.mean[y])],
      variances: [componentCovariance(component, x, x) - slope * covariance],
    });
    componentDensity(component, y, ys).forEach((alongY, row) => {
      const alongX = slope
        ? componentDensity(givenY(ys[row]), 0, xs)
        : componentDensity(component, x, xs);
      alongX.forEach((value, column) => (total[row][column] += component.weight * alongY * value));
    });
  }
  return total;
}

/** The outline at 1.5 standard deviations, which holds two thirds of a Gaussian component. */
export function ellipse(component, [x, y]) {
  const a = Math.sqrt(componentCovariance(component, x, x));
  const b = a && componentCovariance(component, x, y) / a;
  const c = Math.sqrt(Math.max(0, componentCovariance(component, y, y) - b * b));
  const angles = Array.from({ length: 49 }, (_, index) => (index * Math.PI) / 24);
  return {
    x: angles.map((t) => componentMean(component, x) + 1.5 * a * Math.cos(t)),
    y: angles.map((t) => componentMean(component, y) + 1.5 * (b * Math.cos(t) + c * Math.sin(t))),
  };
}

/** A category's [level, share] pairs, commonest first, as far as the components list them. */
export function levelShares(mixture, category) {
  const totals = new Map();
  for (const { weight, categories } of mixture) {
    for (const [level, share] of Object.entries(categories?.[category] ?? {})) {
      totals.set(level, (totals.get(level) ?? 0) + weight * share);
    }
  }
  return [...totals].sort(([, first], [, second]) => second - first);
}

/** The likeliest tokens of a categorical mixture, as far as its components list them. */
export function topTokens(mixture) {
  const totals = new Map();
  for (const { weight, top_tokens: tokens } of mixture) {
    for (const { token, probability } of tokens) {
      totals.set(token, (totals.get(token) ?? 0) + weight * probability);
    }
  }
  const tokens = [...totals].map(([token, probability]) => ({ token, probability }));
  tokens.sort((first, second) => second.probability - first.probability);
  // Smoothing gives a trace of probability to tokens that never occur.
  return tokens.filter(({ probability }) => probability > tokens[0].probability / 500);
}
