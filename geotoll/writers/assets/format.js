// Numbers and elements. Users' text only ever becomes text nodes.

function number(value, digits) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  digits ??= size >= 100 || size === 0 ? 0 : size >= 10 ? 1 : 2;
  const text = size.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return (value < 0 && /[1-9]/.test(text) ? "−" : "") + text;
}

function signed(value, digits) {
  const text = number(value, digits);
  return value > 0 && /[1-9]/.test(text) ? "+" + text : text;
}

// The nearest 1, 2 or 5 times a power of ten, at or below a value.
function roundish(value) {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1].find((step) => step * power <= value * 1.000001);
}

function quantile(values, part) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.floor(part * (sorted.length - 1))] || 0;
}

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => Boolean(child)));
  return node;
}

function table(rows) {
  const cells = ([label, ...values]) => [element("th", {}, label), ...values.map((v) => element("td", {}, v))];
  return element("table", {}, ...rows.filter(Boolean).map((row) => element("tr", {}, ...cells(row))));
}

function details(title, rows) {
  return element("div", { className: "gt-details" }, element("strong", {}, title), table(rows));
}
