// Draws the plots from what plots.cpp wrote, and runs the filters. Text enters the page only as text nodes.
"use strict";

const data = JSON.parse(document.getElementById("plots").textContent);
const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const levels = (hex) => (hex.match(/../g) ?? []).map((digits) => parseInt(digits, 16));
const places = (hex) => levels(hex).map((level) => (level > data.top ? NaN : level / data.top));

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// An axis has a title, and ticks as [place from 0 to 1, label].

function numberText(value, step) {
  if (value === 0) return "0";
  const magnitude = Math.floor(Math.log10(Math.abs(value)));
  const digits = Math.min(17, Math.max(1, magnitude - Math.floor(Math.log10(step)) + 1));
  const rounded = Number(value.toPrecision(digits));
  if (magnitude < -4 || magnitude > 6) return rounded.toExponential().replace("+", "");
  return rounded.toLocaleString("en", { maximumFractionDigits: 20 });
}

function linearTicks(low, high, leastStep) {
  const half = high / 2 - low / 2;
  const unit = 10 ** Math.floor(Math.log10(half / 2.5));
  const step = Math.max(leastStep, unit * ([1, 2, 5].find((times) => half / (unit * times) < 2.75) ?? 10));
  const ticks = [];
  for (let index = 0; index < 8; ++index) {
    const value = (Math.ceil(low / step) + index) * step;
    if (value <= high) ticks.push([(value / 2 - low / 2) / half, value, step]);
  }
  return ticks;
}

function axis(title, { low, high, log, whole }) {
  if (!log) {
    const ticks = linearTicks(low, high, whole ? 1 : 0);
    return { title, ticks: ticks.map(([place, value, step]) => [place, numberText(value, step)]) };
  }
  const power = (exponent) => Number(`1e${exponent}`);
  const ticks = linearTicks(low, high, 1).map(([place, at]) => [place, numberText(power(at), power(at))]);
  return { title: `${title} (log scale)`, ticks };
}

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// Draws the axes, and returns the means to draw between them in places from 0 to 1.
function plot(parent, kind, x, y, height = 200) {
  const width = 340;
  const letter = 6.4;
  const widest = (ticks) => Math.max(0, ...ticks.map(([, label]) => label.length)) * letter;
  const [left, right, top, bottom] = [26 + widest(y.ticks), width - 12, 8, height - 38];
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.setAttribute("class", `plot ${kind}`);
  svg.setAttribute("role", "img");
  add(svg, "title", {}, `${y.title} against ${x.title}`);
  parent.append(svg);

  const across = (place) => +(left + place * (right - left)).toFixed(1);
  const up = (place) => +(bottom - place * (bottom - top)).toFixed(1);
  const point = ([a, b]) => `${across(a)} ${up(b)}`;
  const isShown = ([a, b]) => Number.isFinite(a + b);
  const path = (style, d) => d && add(svg, "path", { class: style, d });
  let free = 0;
  for (const [place, label] of x.ticks) {
    const reach = (label.length * letter) / 2;
    const centre = Math.min(across(place), width - reach);
    if (centre - reach < free) continue;
    free = centre + reach + 8;
    path("grid", `M${across(place)} ${top}V${bottom + 4}`);
    add(svg, "text", { x: centre, y: bottom + 16 }, label);
  }
  for (const [place, label] of y.ticks) {
    if (!y.plain) path("grid", `M${left - 4} ${up(place)}H${right}`);
    add(svg, "text", { class: "end", x: left - 6, y: up(place) + 4 }, label);
  }
  path("axis", `M${left} ${top}V${bottom}H${right}`);
  add(svg, "text", { class: "title", x: (left + right) / 2, y: height - 5 }, shortened(x.title, 42));
  const transform = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
  add(svg, "text", { class: "title", transform }, shortened(y.title, Math.floor((bottom - top) / 6)));
  return {
    line: (style, points) => path(style, points.filter(isShown).map((each, i) => (i ? "L" : "M") + point(each)).join("")),
    dots: (style, points) => path(style, points.filter(isShown).map((each) => `M${point(each)}h0`).join("")),
    crosses: (style, points) =>
      path(style, points.filter(isShown).map((each) => `M${point(each)}m-3-3l6 6m0-6l-6 6`).join("")),
  };
}

const column = (from, to, base, top) => [[from, base], [from, top], [to, top], [to, base]];

function densityPlot(parent, subject) {
  const y = { title: subject.whole ? "share of draws" : "density", ticks: [] };
  const canvas = plot(parent, "density", axis(subject.name, subject), y);
  subject.groups.forEach(([density], group) => {
    const heights = places(density);
    if (subject.whole) {
      const edge = (bin, part) => (bin + 0.1 + (0.8 * part) / subject.groups.length) / heights.length;
      const bars = heights.flatMap((top, bin) => column(edge(bin, group), edge(bin, group + 1), 0, top));
      canvas.line(`solid c${group}`, bars);
      return;
    }
    const curve = heights.map((height, bin) => [(bin + 0.5) / heights.length, height]);
    canvas.line(`band c${group}`, [[curve[0][0], 0], ...curve, [curve.at(-1)[0], 0]]);
    canvas.line(`line c${group}`, curve);
  });
}

function tracePlot(parent, subject) {
  const x = axis("draw", { low: 0, high: data.draws, whole: true });
  const canvas = plot(parent, "trace", x, axis(subject.name, subject));
  const traces = subject.groups.map(([, trace]) => places(trace));
  const row = (trace, part) =>
    trace.filter((_, i) => i % 3 === part).map((place, i, all) => [(i + 0.5) / all.length, place]);
  traces.forEach((trace, group) => canvas.line(`band c${group}`, [...row(trace, 0), ...row(trace, 2).reverse()]));
  traces.forEach((trace, group) => canvas.line(`line thin c${group}`, row(trace, 1)));
}

function rankPlot(parent, subject) {
  const rows = subject.groups.map(([, , ranks]) => levels(ranks));
  const base = (group) => 1 - (group + 1) / rows.length;
  const scale = 0.9 / rows.length / Math.max(1.6 * data.evenRank, ...rows.flat());
  const ticks = data.groups.map((name, group) => [base(group) + 0.4 / rows.length, name.split(" ")[1]]);
  const x = axis("rank among all draws (%)", { low: 0, high: 100 });
  const canvas = plot(parent, "ranks", x, { title: "chain", ticks, plain: true });
  rows.forEach((row, group) => {
    const bar = (level, bin) =>
      column((bin + 0.06) / row.length, (bin + 0.94) / row.length, base(group), base(group) + level * scale);
    canvas.line(`solid c${group}`, row.flatMap(bar));
    canvas.line("guide", [0, 1].map((place) => [place, base(group) + data.evenRank * scale]));
  });
}

function subjectCard(parent, subject) {
  const card = add(parent, "figure", { class: "card" });
  const caption = add(card, "figcaption");
  add(caption, "code", {}, subject.name);
  add(caption, "span", { class: `remark ${subject.tone}` }, subject.remark);
  const notes = [];
  if (subject.groups.length > 0) {
    const row = add(card, "div", { class: "plots" });
    for (const draw of [densityPlot, tracePlot, rankPlot]) draw(row, subject);
  } else if (subject.nonFinite < data.total) {
    notes.push(`Every ${subject.nonFinite ? "finite " : ""}draw is ${subject.log ? 10 ** subject.low : subject.low}.`);
  }
  if (subject.nonFinite) notes.push(`Infinite or NaN, and not plotted: ${count(subject.nonFinite)} of ${count(data.total)} draws.`);
  if (subject.beyond) notes.push(`Beyond the axis: ${count(subject.beyond)} of ${count(data.total)} draws.`);
  if (notes.length > 0) add(card, "p", { class: "note" }, notes.join(" "));
}

function pairPlot(parent, x, y) {
  const canvas = plot(parent, "pair", axis(x.name, x), axis(y.name, y), 270);
  const points = (key) => {
    const heights = places(y[key]);
    return places(x[key]).map((place, i) => [place, heights[i]]);
  };
  const [ordinary, owners] = [points("ordinary"), levels(data.owners)];
  // In turns, so that no chain lies on top of the others.
  for (let turn = 0; turn < 8; ++turn) {
    data.groups.forEach((_, group) =>
      canvas.dots(`dot c${group}`, ordinary.filter((_, i) => owners[i] === group && i % 8 === turn)));
  }
  canvas.crosses("halo", points("divergent"));
  canvas.crosses("divergent", points("divergent"));
}

function surrogatePlots(parent, { name, factor, points }) {
  const range = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = Math.max((high - low) / 25, Math.abs(low) * 1e-9, 1e-9);
    return { low: low - margin, high: high + margin };
  };
  const place = (value, { low, high }) => (value - low) / (high - low);
  const errors = points.map(([exact, rough]) => rough - exact);
  const offset = errors.reduce((sum, error) => sum + error / errors.length, 0);
  const x = range(points.map(([exact]) => exact));
  const exactName = factor || "the model";
  const scatter = (title, values, ideal) => {
    const y = range([...values, ideal(x.low), ideal(x.high)]);
    const canvas = plot(parent, "surrogate", axis(`log density of ${exactName}`, x), axis(title, y), 250);
    canvas.dots("dot c0", values.map((value, i) => [place(points[i][0], x), place(value, y)]));
    canvas.line("guide", [[0, place(ideal(x.low), y)], [1, place(ideal(x.high), y)]]);
  };
  scatter(factor ? `log density of ${name}` : `with ${name} in its place`, points.map(([, rough]) => rough), (exact) => exact + offset);
  scatter(`error of ${name}`, errors, () => offset);
}

function legend(parent, hasDivergences) {
  data.groups.forEach((name, group) => add(parent, "span", { class: `key c${group}` }, name));
  if (hasDivergences) add(parent, "span", { class: "key cross" }, "divergence");
}

// Shows the items that match the box's text, `step` more at a time.
function filtered(controls, items, first, step, show) {
  const [box, status] = controls.children;
  const more = add(controls.parentNode, "button", { type: "button" }, "Show more");
  let room = first;
  const refresh = () => {
    const wanted = box.value.replaceAll(" ", "").toLowerCase();
    const matches = items.filter((item) => item.name.toLowerCase().includes(wanted));
    show(matches.slice(0, room));
    more.hidden = matches.length <= room;
    status.textContent = `${count(Math.min(room, matches.length))} of ${count(matches.length)} shown`;
  };
  box.addEventListener("input", () => { room = first; refresh(); });
  more.addEventListener("click", () => { room += step; refresh(); });
  controls.hidden = items.length <= first;
  refresh();
}

function showTable() {
  const rows = [...document.querySelectorAll("#summary tbody tr")];
  const items = rows.map((row) => ({ row, name: row.cells[0].textContent }));
  const [shown, rest] = [false, true].map((hidden) => items.filter(({ row }) => row.hidden === hidden));
  filtered(byId("table-filter"), [...shown, ...rest], shown.length, 200, (chosen) => {
    const wanted = new Set(chosen);
    for (const item of items) item.row.hidden = !wanted.has(item);
  });
}

function showChains() {
  legend(byId("chain-legend"), false);
  filtered(byId("chain-filter"), data.subjects, 8, 24, (chosen) => {
    byId("chain-plots").replaceChildren();
    for (const subject of chosen) subjectCard(byId("chain-plots"), subject);
  });
}

function showPairs() {
  const paired = data.paired.map((index) => data.subjects[index]);
  if (paired.length < 2) {
    byId("pair-picker").hidden = true;
    add(byId("pair-plots"), "p", { class: "note" }, "Fewer than two entries vary.");
    return;
  }
  legend(byId("pair-legend"), paired[0].divergent !== "");
  const varying = data.subjects.filter((subject) => subject.groups.length > 0);
  const order = new Intl.Collator("en", { numeric: true });
  varying.sort((one, other) => order.compare(one.name, other.name));
  const pickers = paired.map((subject, index) => {
    const picker = add(byId("pair-picker"), "select", { "aria-label": `Entry ${index + 1} of the pairs` });
    for (const each of varying) add(picker, "option", {}, each.name);
    picker.selectedIndex = varying.indexOf(subject);
    return picker;
  });
  const draw = () => {
    const chosen = [...new Set(pickers.map((picker) => varying[picker.selectedIndex]))];
    byId("pair-plots").replaceChildren();
    chosen.forEach((y, index) => chosen.slice(index + 1).forEach((x) => pairPlot(byId("pair-plots"), x, y)));
  };
  byId("pair-picker").addEventListener("change", draw);
  draw();
}

showTable();
showChains();
showPairs();
data.surrogates.forEach((surrogate, index) => {
  if (surrogate.points.length > 0) surrogatePlots(byId(`surrogate-${index}`), surrogate);
});
