"use strict";
// The arithmetic of the what-if simulator, which mirrors hbppl.market. PageMarket in whatif.py describes `market`.
const market = JSON.parse(document.getElementById("market").textContent);
const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const beta = unpack(market.beta);
const weights = unpack(market.weights);
const sum = (values) => values.reduce((a, b) => a + b, 0);

// An attribute's columns of the design. A value is a level's number from 1, a slope's value, or null.
function columns(attribute, value) {
  if (!attribute.levels) {
    if (value === null) return [0];
    const quantity = attribute.log ? Math.log(value) : value;
    return [quantity - attribute.centre];
  }
  const omitted = attribute.scheme === "effects" && value === attribute.levels.length;
  return attribute.estimated.map((level) => (omitted ? -1 : Number(level + 1 === value)));
}

// The intercept, the main effects, the interactions and None, in the order of the parameters.
function designRow(product) {
  const blocks = market.attributes.map((attribute, index) => columns(attribute, product[index]));
  return [
    ...(market.intercept ? [1] : []),
    ...blocks.flatMap((block, index) => block.map((x) => x + (market.attributes[index].centre ?? 0))),
    ...market.interactions.flatMap(([a, b]) => blocks[a].flatMap((x) => blocks[b].map((y) => x * y))),
    ...(market.none ? [0] : []),
  ];
}

const inPercent = (values) => {
  const total = sum(values);
  return values.map((value) => (100 * value) / total);
};
const RULES = {
  preference: {
    label: "share of preference",
    competes: true,
    apply(utilities) {
      const best = Math.max(...utilities);
      return inPercent(utilities.map((utility) => Math.exp(utility - best)));
    },
  },
  "first-choice": {
    label: "share of first choices",
    competes: true,
    apply(utilities) {
      const tied = Math.max(...utilities) - 1e-6 * Math.max(...utilities.map(Math.abs));
      return inPercent(utilities.map((utility) => Number(utility >= tied)));
    },
  },
  "purchase-likelihood": {
    label: "purchase likelihood",
    apply: (utilities) => utilities.map((utility) => 100 / (1 + Math.exp(-utility))),
  },
  utility: { label: "predicted response", apply: (utilities) => utilities },
};

// Each product's mean and 90% margin, then None's. The margin covers the variance between draws
// and the sampling of respondents.
function simulate(products, rule, none) {
  const rows = products.map(designRow);
  const size = rows[0].length;
  if (none) rows.push(rows[0].map((_, index) => Number(index === size - 1)));
  const perDraw = rows.map(() => new Array(market.draws).fill(0));
  const squares = rows.map(() => 0);
  for (let draw = 0, at = 0; draw < market.draws; draw++) {
    for (const weight of weights) {
      const utilities = rows.map((row) => row.reduce((total, x, index) => total + x * beta[at + index], 0));
      rule.apply(utilities).forEach((share, index) => {
        perDraw[index][draw] += weight * share;
        squares[index] += (weight * share * share) / market.draws;
      });
      at += size;
    }
  }
  const sumOfSquaredWeights = weights.reduce((total, weight) => total + weight * weight, 0);
  return perDraw.map((means, index) => {
    const value = sum(means) / market.draws;
    const between = sum(means.map((mean) => (mean - value) ** 2)) / Math.max(1, market.draws - 1);
    const sampling = Math.max(0, squares[index] - value * value) * sumOfSquaredWeights;
    return { value, margin: 1.645 * Math.sqrt(between * (1 + 1 / market.draws) + sampling) };
  });
}
