// The controls of the what-if simulator. Users' text enters the page only as text nodes.
const COLOURS = ["#1d6a96", "#c65d21", "#22754a", "#7b52a8", "#a8801a", "#b83b6b"];
const products = market.products;
const byId = (id) => document.getElementById(id);
const productName = (index) => `${market.noun} ${String.fromCharCode(65 + index)}`;
const short = (number) => number.toLocaleString("en", { maximumSignificantDigits: 4 });

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// A select cannot wrap a long label, so it is made invisible and placed over a text that can.
function menu(attribute, value) {
  const options = attribute.choices.map(([choice, text]) => new Option(text, choice));
  const select = element("select", {}, ...options, ...(attribute.optional ? [new Option("(absent)", "")] : []));
  select.value = value;
  const shown = element("span", { ariaHidden: "true" });
  const show = () => (shown.textContent = select.selectedOptions[0].text);
  select.addEventListener("input", show);
  show();
  return element("span", { className: "menu" }, shown, select);
}

function field(attribute, product, index) {
  const value = product[index] ?? "";
  const control = attribute.choices ? menu(attribute, value) : element("input", { type: "number", step: "any", value });
  control.addEventListener("input", ({ target }) => {
    product[index] = target.value === "" ? null : Number(target.value);
    showShares();
  });
  const range = attribute.choices ? "" : ` (${short(attribute.low)} to ${short(attribute.high)})`;
  return element("label", {}, element("span", {}, attribute.name + range), control);
}

function showProducts() {
  const cards = products.map((product, position) => {
    const remove = element("button", { type: "button", title: "Remove", disabled: products.length < 2 }, "\u00d7");
    remove.setAttribute("aria-label", `Remove ${productName(position)}`);
    remove.addEventListener("click", () => {
      products.splice(position, 1);
      showProducts();
    });
    const fields = market.attributes.map((attribute, index) => field(attribute, product, index));
    const heading = element("h3", {}, productName(position), remove);
    return element("div", { className: "product", style: `color:${COLOURS[position]}` }, heading, ...fields);
  });
  byId("products").style.setProperty("--rows", market.attributes.length + 1);
  byId("products").replaceChildren(...cards);
  byId("add").disabled = products.length >= market.mostProducts;
  showShares();
}

// What is wrong with the numbers typed in. With a fatal fault, no shares can be computed.
function faults() {
  return products.flatMap((product, position) =>
    market.attributes.flatMap((attribute, index) => {
      const value = product[index];
      const where = `${productName(position)}: ${attribute.name}`;
      if (attribute.levels || (value === null && attribute.optional)) return [];
      if (value === null) return [{ fatal: true, text: `${where} needs a number.` }];
      if (attribute.log && value <= 0) return [{ fatal: true, text: `${where} must be above 0.` }];
      const outside = value < attribute.low || value > attribute.high;
      return outside ? [{ text: `${where} is outside the range tested, so this is an extrapolation.` }] : [];
    }),
  );
}

function emptyRow() {
  const track = element("div", { className: "track" }, element("i", { className: "bar" }));
  return element("div", { className: "row" }, element("span", {}), track, element("b", {}));
}

// A MaxDiff item is shown under its own label. None comes after the products.
function rowLabel(index) {
  if (index >= products.length) return "None";
  if (market.noun !== "Item") return productName(index);
  const [items] = market.attributes;
  const [level] = products[index];
  return items.levels?.[level - 1] || productName(index);
}

function showShares() {
  const rule = RULES[byId("rule").value];
  const found = faults();
  byId("caution").textContent = found.map((fault) => fault.text).join(" ");
  if (market.none) byId("none").disabled = !rule.competes;
  const blank = found.some((fault) => fault.fatal);
  const shares = simulate(products, rule, market.none && rule.competes && byId("none").checked);
  const isShare = rule !== RULES.utility;
  const low = Math.min(0, ...shares.map((share) => share.value));
  const range = isShare ? 100 : Math.max(0, ...shares.map((share) => share.value)) - low || 1;
  const decimals = isShare ? 1 : Math.min(8, Math.max(0, 2 - Math.floor(Math.log10(range))));
  const fixed = (x) => x.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

  const rows = byId("shares");
  rows.classList.toggle("percent", isShare);
  while (rows.children.length > shares.length) rows.lastChild.remove();
  shares.forEach(({ value, margin }, index) => {
    const row = rows.children[index] ?? rows.appendChild(emptyRow());
    const [label, bars, figure] = row.children;
    label.textContent = rowLabel(index);
    bars.style.color = index < products.length ? COLOURS[index] : "#8b95a1";
    bars.firstChild.style.left = `${(100 * (Math.min(0, value) - low)) / range}%`;
    bars.firstChild.style.width = `${blank ? 0 : (100 * Math.abs(value)) / range}%`;
    figure.textContent = blank ? "\u2013" : fixed(value) + (isShare ? "%" : "");
    if (market.margins && !blank) figure.append(" ", element("span", { className: "small" }, `\u00b1${fixed(margin)}`));
    Object.assign(row.dataset, blank ? { share: "", margin: "" } : { share: value, margin });
  });
}

byId("rule").append(...market.rules.map((name) => new Option(RULES[name].label, name)));
for (const id of ["rule", "none"]) byId(id)?.addEventListener("input", showShares);
byId("add").addEventListener("click", () => {
  products.push([...products.at(-1)]);
  showProducts();
});
showProducts();
