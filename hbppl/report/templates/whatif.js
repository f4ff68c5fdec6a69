// The controls of the what-if simulator. Users' text enters the page only as text nodes.
const COLOURS = 6;
const MOST_PINNED_ROWS = 8;
const byId = (id) => document.getElementById(id);
const short = (number) => number.toLocaleString("en", { maximumSignificantDigits: 6 });
// `origin` is a product's position in the base case. One that the user adds has none.
const openingProducts = () => market.products.map((product, origin) => ({ ...structuredClone(product), origin }));
let products = openingProducts();

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Text that is not a number gives NaN, and an empty box gives null.
function numberBox(attribute, value, change) {
  const box = element("input", { type: "number", step: "any", value: value ?? "", ariaLabel: attribute.name });
  box.addEventListener("input", () => {
    const isEmpty = box.value === "" && !box.validity.badInput;
    change(isEmpty && isSlope(attribute) ? null : box.valueAsNumber);
  });
  return box;
}

// A select cannot wrap a long label, so it is made invisible and placed over a text that can.
// Where levels are amounts, one more option opens a box for an amount between them.
function menu(attribute, value, change) {
  const choices = [...attribute.choices];
  if (attribute.optional) choices.push([null, "(absent)"]);
  const select = element("select", {}, ...choices.map(([, text]) => new Option(text)));
  if (attribute.amounts.length) select.append(new Option("Another amount\u2026"));
  const position = choices.findIndex(([choice]) => choice === value);
  select.selectedIndex = position < 0 ? choices.length : position;

  const shown = element("span", { ariaHidden: "true" }, select.selectedOptions[0].text);
  const field = element("span", { className: "field" }, element("span", { className: "menu" }, shown, select));
  if (position < 0) field.append(numberBox(attribute, value, change));
  let amount = attribute.amounts[position] ?? attribute.amounts[0];
  select.addEventListener("input", () => {
    shown.textContent = select.selectedOptions[0].text;
    field.querySelector("input")?.remove();
    amount = attribute.amounts[select.selectedIndex] ?? amount;
    const isAmount = select.selectedIndex === choices.length;
    if (isAmount) field.append(numberBox(attribute, amount, change));
    change(isAmount ? amount : choices[select.selectedIndex][0]);
  });
  return field;
}

function field(attribute, product, index) {
  const change = (value) => {
    product.values[index] = value;
    showShares();
  };
  const hasMenu = attribute.choices.length > 0;
  const control = (hasMenu ? menu : numberBox)(attribute, product.values[index], change);
  const range = hasMenu ? "" : ` (${attribute.tested.map(short).join(" to ")})`;
  return element("label", {}, element("span", {}, attribute.name + range), control);
}

// A MaxDiff item has its own label in the chart, so its card is only numbered.
const cardName = (product, position) => (market.namesAreItems ? `Item ${position + 1}` : product.name);

function showProducts() {
  const cards = products.map((product, position) => {
    const name = cardName(product, position);
    const remove = element("button", { type: "button", title: "Remove", disabled: products.length < 2 }, "\u00d7");
    remove.setAttribute("aria-label", `Remove ${name}`);
    remove.addEventListener("click", () => {
      products.splice(position, 1);
      showProducts();
    });
    const fields = market.attributes.map((attribute, index) => field(attribute, product, index));
    const heading = element("h3", {}, name, remove);
    return element("div", { className: `product colour-${position % COLOURS}` }, heading, ...fields);
  });
  byId("products").style.setProperty("--rows", market.attributes.length + 1);
  byId("products").replaceChildren(...cards);
  byId("add").disabled = products.length >= market.mostProducts;
  showShares();
}

function addProduct() {
  const taken = [...products, ...market.products].map((product) => product.name);
  let number = 1;
  while (taken.includes(`New ${market.noun.toLowerCase()} ${number}`)) number++;
  products.push({ name: `New ${market.noun.toLowerCase()} ${number}`, values: [...products.at(-1).values] });
  showProducts();
}

// What is wrong with the numbers typed in. With a fatal fault, no shares can be computed.
function faults() {
  return products.flatMap((product, position) =>
    market.attributes.flatMap((attribute, index) => {
      const value = product.values[index];
      const where = `${cardName(product, position)}: ${attribute.name}`;
      if (typeof value === "string" || (value === null && attribute.optional)) return [];
      if (!Number.isFinite(value)) return [{ fatal: true, text: `${where} needs a number.` }];
      if (attribute.log && value <= 0) return [{ fatal: true, text: `${where} must be above 0.` }];
      const [low, high] = attribute.tested;
      if (low <= value && value <= high) return [];
      return [{ text: `${where} is outside the range tested, ${short(low)} to ${short(high)}, so this is an extrapolation.` }];
    }),
  );
}

function emptyRow() {
  const track = element("div", {}, element("i", { className: "bar" }));
  return element("div", { className: "row" }, element("span", {}), track, element("b", {}));
}

// None comes after the products.
function rowLabel(index) {
  if (index >= products.length) return "None";
  const product = products[index];
  return (market.namesAreItems && product.values[0]) || cardName(product, index);
}

// Each figure less that of the base case, for the same segment and rule. It is empty until a product changes.
function changes(figures, figuresOf, rule) {
  if (!market.isBaseCase || JSON.stringify(products) === JSON.stringify(openingProducts())) return [];
  const before = figuresOf(market.products);
  return figures.map((figure, index) => {
    const origin = index < products.length ? products[index].origin : market.products.length;
    return figure - (before[origin] ?? (rule.competes ? 0 : NaN));
  });
}

function showShares() {
  const rule = RULES[byId("rule").value];
  const segment = segments[byId("segment")?.selectedIndex ?? 0];
  if (market.none) byId("none").disabled = !rule.competes;
  const none = market.none && rule.competes && byId("none").checked;
  const figuresOf = (list) => simulate(design(list, none), rule, segment);

  const found = faults();
  const blank = found.some((fault) => fault.fatal);
  if (segment !== segments[0] && segment.respondents < market.fewRespondents) {
    found.push({ text: "This segment has few respondents, so its figures are rough." });
  }
  byId("caution").textContent = found.map((fault) => fault.text).join(" ");
  const figures = figuresOf(products);
  const errors = market.margins && !blank ? margins(design(products, none), rule, segment) : [];
  const moves = blank ? [] : changes(figures, figuresOf, rule);

  const isShare = rule !== RULES.utility;
  const low = Math.min(0, ...figures);
  const range = isShare ? 100 : Math.max(0, ...figures) - low || 1;
  const decimals = isShare ? 1 : Math.min(8, Math.max(0, 2 - Math.floor(Math.log10(range))));
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const fixed = (x, signDisplay) => x.toLocaleString("en", { ...digits, signDisplay }).replace("-", "\u2212");

  const rows = byId("shares");
  rows.classList.toggle("percent", isShare);
  rows.classList.toggle("long", figures.length > MOST_PINNED_ROWS);
  while (rows.children.length > figures.length) rows.lastChild.remove();
  figures.forEach((value, index) => {
    const row = rows.children[index] ?? rows.appendChild(emptyRow());
    const [label, bars, figure] = row.children;
    label.textContent = rowLabel(index);
    bars.className = `track colour-${index < products.length ? index % COLOURS : "none"}`;
    bars.firstChild.style.left = `${(100 * (Math.min(0, value) - low)) / range}%`;
    bars.firstChild.style.width = `${blank ? 0 : (100 * Math.abs(value)) / range}%`;
    figure.textContent = blank ? "\u2013" : fixed(value) + (isShare ? "%" : "");
    if (errors.length) figure.append(" ", element("span", { className: "small" }, `\u00b1${fixed(errors[index])}`));
    if (moves.length) {
      const move = moves[index];
      const look = { className: `change ${move < 0 ? "loss" : "gain"}`, title: "Change from the base case" };
      figure.append(" ", element("span", look, Number.isNaN(move) ? "" : fixed(move, "exceptZero")));
    }
    Object.assign(row.dataset, { share: blank ? "" : value, margin: errors[index] ?? "", change: moves[index] ?? "" });
  });
}

byId("rule").append(...market.rules.map(([name, label]) => new Option(label, name)));
byId("segment")?.append(...segments.map(({ name, respondents }) => new Option(`${name} (n = ${short(respondents)})`, name)));
for (const id of ["rule", "segment", "none"]) byId(id)?.addEventListener("input", showShares);
byId("add").addEventListener("click", addProduct);
byId("reset").addEventListener("click", () => {
  products = openingProducts();
  showProducts();
});
showProducts();
