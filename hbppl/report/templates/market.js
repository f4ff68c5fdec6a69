// The arithmetic of the what-if simulator, which mirrors hbppl.market. PageMarket in whatif.py describes `market`.
const market = JSON.parse(document.getElementById("market").textContent);
const unpack = (text, Type = Float32Array) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const beta = unpack(market.beta, market.isDouble ? Float64Array : Float32Array);
const classDraws = unpack(market.classDraws);
const segments = market.segments.map((segment) => ({
  ...segment,
  weights: unpack(segment.weights),
  drawWeights: unpack(segment.drawWeights),
}));
const sum = (values) => values.reduce((a, b) => a + b, 0);
const isSlope = (attribute) => attribute.contrasts.length === 0;

// An attribute's columns of the design. A value is a level's label, a number, or null where it is absent.
function columns(attribute, value) {
  if (isSlope(attribute)) {
    if (value === null) return [0];
    const quantity = attribute.log ? Math.log(value) : value;
    return [quantity - attribute.centre];
  }
  const { choices, contrasts, amounts } = attribute;
  if (value === null) return contrasts[0].map(() => 0);
  if (typeof value === "string") return contrasts[choices.findIndex(([label]) => label === value)];
  // A number lies on the line through the two levels around it, or through the nearest two beyond the ends.
  const upper = Math.min(Math.max(amounts.filter((amount) => amount <= value).length, 1), amounts.length - 1);
  const fraction = (value - amounts[upper - 1]) / (amounts[upper] - amounts[upper - 1]);
  return contrasts[upper].map((x, index) => fraction * x + (1 - fraction) * contrasts[upper - 1][index]);
}

// The intercept, the main effects, the interactions and None, in the order of the parameters.
function designRow(product) {
  const blocks = market.attributes.map((attribute, index) => columns(attribute, product[index]));
  return [
    ...(market.intercept ? [1] : []),
    ...blocks.flatMap((block, index) => block.map((x) => x + market.attributes[index].centre)),
    ...market.interactions.flatMap(([a, b]) => blocks[a].flatMap((x) => blocks[b].map((y) => x * y))),
    ...(market.none ? [0] : []),
  ].map((x) => x * market.exponent);
}

const inPercent = (values) => {
  const total = sum(values);
  return values.map((value) => (100 * value) / total);
};
const RULES = {
  preference: {
    competes: true,
    apply(utilities) {
      const best = Math.max(...utilities);
      return inPercent(utilities.map((utility) => Math.exp(utility - best)));
    },
  },
  "first-choice": {
    competes: true,
    apply(utilities) {
      const tied = Math.max(...utilities) - market.tie * Math.max(...utilities.map(Math.abs));
      return inPercent(utilities.map((utility) => Number(utility >= tied)));
    },
  },
  "purchase-likelihood": {
    apply: (utilities) => utilities.map((utility) => 100 / (1 + Math.exp(-utility))),
  },
  utility: { apply: (utilities) => utilities },
};

// Each product's row of the design with its constant, and then None's if it is on offer.
function design(products, none) {
  const rows = products.map((product) => ({ x: designRow(product.values), constant: product.constant ?? 0 }));
  if (!none) return rows;
  const x = rows[0].x.map((_, index, all) => (index === all.length - 1 ? market.exponent : 0));
  return [...rows, { x, constant: market.noneConstant }];
}

// The weighted means of each row's figure and of its square, over one set of (members, parameters).
function moments(rows, rule, partWorths, weights) {
  const means = rows.map(() => 0);
  const squares = rows.map(() => 0);
  weights.forEach((weight, member) => {
    if (!weight) return;
    const at = member * rows[0].x.length;
    const utilities = rows.map(({ x, constant }) => x.reduce((total, cell, index) => total + cell * partWorths[at + index], constant));
    rule.apply(utilities).forEach((figure, index) => {
      means[index] += weight * figure;
      squares[index] += weight * figure * figure;
    });
  });
  return { means, squares };
}

// The moments in each draw of (draws, members, parameters). Any `drawWeights` are (draws, members).
function momentsByDraw(rows, rule, draws, weights, drawWeights = []) {
  const size = weights.length * rows[0].x.length;
  const part = (values, draw, length) => values.subarray(draw * length, (draw + 1) * length);
  return Array.from({ length: draws.length / size }, (_, draw) =>
    moments(rows, rule, part(draws, draw, size), drawWeights.length ? part(drawWeights, draw, weights.length) : weights),
  );
}

// Each row's figure, averaged over the members and the draws.
function simulate(rows, rule, segment) {
  const found = momentsByDraw(rows, rule, beta, segment.weights);
  return rows.map((_, index) => sum(found.map((each) => each.means[index])) / found.length);
}

// Each row's 90% margin, from the variance between draws and the sampling of respondents.
function margins(rows, rule, segment) {
  const found = momentsByDraw(rows, rule, classDraws.length ? classDraws : beta, segment.weights, segment.drawWeights);
  return rows.map((_, index) => {
    const means = found.map((each) => each.means[index]);
    const mean = sum(means) / found.length;
    const between = sum(means.map((each) => (each - mean) ** 2)) / Math.max(1, found.length - 1);
    const spread = Math.max(0, sum(found.map((each) => each.squares[index])) / found.length - mean * mean);
    return 1.645 * Math.sqrt(between + spread * segment.sampling);
  });
}
