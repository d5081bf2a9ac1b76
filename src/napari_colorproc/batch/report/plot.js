// Draws the chosen number by group. Names are only ever set as text.
"use strict";

const byId = (id) => document.getElementById(id);
const PLOT = { left: 76, top: 12, height: 320, characterWidth: 7.5, longestName: 28 };

function addShape(parent, tag, attributes, text) {
  const shape = document.createElementNS(byId("plot").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  if (text !== undefined) shape.textContent = text;
  return parent.appendChild(shape);
}

function format(value) {
  if (value === null) return "–";
  return String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)));
}

function summarize(values) {
  const n = values.length;
  const mean = n ? values.reduce((sum, value) => sum + value, 0) / n : null;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  const isConstant = values.every((value) => value === values[0]);
  return { n, mean, sd: n < 2 ? null : isConstant ? 0 : Math.sqrt(squares / (n - 1)) };
}

// Hue wraps: the mean of 350° and 10° is 0°, not 180°.
function summarizeHues(degrees) {
  const n = degrees.length;
  const perRadian = 180 / Math.PI;
  const [x, y] = [Math.cos, Math.sin].map(
    (part) => summarize(degrees.map((angle) => part(angle / perRadian))).mean,
  );
  const length = Math.min(1, Math.hypot(x, y));
  if (!n || length < 1e-9) return { n, mean: null, sd: null };
  const mean = (Math.atan2(y, x) * perRadian + 360) % 360;
  return { n, mean, sd: n < 2 ? null : Math.sqrt(Math.abs(2 * Math.log(length))) * perRadian };
}

// Round numbers that span the values and zero.
function ticksFor(values) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0) || (low ? 0 : 1);
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 6.001);
  const ticks = [];
  for (let i = Math.floor(low / step); i <= Math.ceil(high / step); i++) {
    ticks.push(Number((i * step).toPrecision(12)));
  }
  return ticks;
}

function drawPlot(data, number, groups) {
  const svg = byId("plot");
  svg.replaceChildren();
  const band = Math.max(44, Math.min(240, 680 / groups.length));
  const longest = Math.min(PLOT.longestName, Math.max(...groups.map((g) => [...g.name].length)));
  const nameWidth = longest * PLOT.characterWidth;
  const isUpright = nameWidth > band - 8;
  const right = PLOT.left + band * groups.length;
  const bottom = PLOT.top + PLOT.height;
  svg.setAttribute("width", right + 8);
  svg.setAttribute("height", bottom + 28 + (isUpright ? nameWidth : 0));

  const ends = groups.flatMap((g) => (g.sd === null ? [] : [g.mean - g.sd, g.mean + g.sd]));
  const ticks = ticksFor([...number.values.filter((value) => value !== null), ...ends]);
  const y = (value) => bottom - (PLOT.height * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  for (const tick of ticks) {
    addShape(svg, "path", { class: "grid", d: `M${PLOT.left} ${y(tick)}H${right}` });
    const text = Math.abs(tick) >= 1e6 ? tick.toExponential() : String(tick);
    addShape(svg, "text", { x: PLOT.left - 6, y: y(tick) + 4, "text-anchor": "end" }, text);
  }
  const along = `translate(14 ${PLOT.top + PLOT.height / 2}) rotate(-90)`;
  addShape(svg, "text", { transform: along, "text-anchor": "middle" }, number.title);

  groups.forEach((group, place) => {
    const x = PLOT.left + band * (place + 0.5);
    const letters = [...group.name];
    const name = letters.length > longest ? letters.slice(0, longest - 1).join("") + "…" : group.name;
    const under = isUpright
      ? { transform: `translate(${x + 4} ${bottom + 10}) rotate(-90)`, "text-anchor": "end" }
      : { x, y: bottom + 22, "text-anchor": "middle" };
    addShape(svg, "text", under, name);
    const spread = Math.min(0.7 * band, 10 * (group.n - 1));
    group.members.forEach((index, order) => {
      const [imageName, , isFlagged] = data.images[index];
      const value = number.values[index];
      const link = addShape(svg, "a", { href: `#image-${index}` });
      addShape(link, "title", {}, `${imageName}: ${format(value)}`);
      // Steps of the golden ratio spread any number of dots evenly.
      const cx = x + spread * (((0.5 + order * 0.618034) % 1) - 0.5);
      const r = group.n > 150 ? 2.5 : 4.5;
      addShape(link, "circle", { cx, cy: y(value), r, class: isFlagged ? "flagged" : "" });
    });
    if (group.mean === null) return;
    let d = `M${x - 18} ${y(group.mean)}h36`;
    if (group.sd !== null) {
      d += `M${x - 6} ${y(group.mean - group.sd)}h12m-6 0V${y(group.mean + group.sd)}m-6 0h12`;
    }
    addShape(svg, "path", { class: "bar", d });
  });
}

function show(data, number) {
  const members = data.groups.map(() => []);
  data.images.forEach(([, group], index) => {
    if (number.values[index] !== null) members[group].push(index);
  });
  const summary = number.isHue ? summarizeHues : summarize;
  const groups = data.groups.map((name, place) => ({
    name,
    members: members[place],
    ...summary(members[place].map((index) => number.values[index])),
  }));
  drawPlot(data, number, groups);

  const body = byId("summary").tBodies[0];
  body.replaceChildren();
  for (const { name, n, mean, sd } of groups) {
    const row = body.insertRow();
    for (const text of [name, n, format(mean), format(sd)]) row.insertCell().textContent = text;
  }
  const missing = number.values.filter((value) => value === null).length;
  byId("missing").textContent = missing
    ? `Not counted, as they lack this number: ${missing} of the ${data.images.length} images.`
    : "";
  document.querySelectorAll(".value").forEach((line, index) => {
    line.textContent = `${number.title} = ${format(number.values[index])}`;
  });
}

function start(data) {
  const [quantities, classes] = [byId("quantity"), byId("class")];
  const offered = () => data.numbers.filter((number) => number.quantity === quantities.value);
  const showChosen = () => show(data, offered()[classes.selectedIndex]);
  function offerClasses() {
    const earlier = classes.value;
    const numbers = offered();
    classes.replaceChildren(...numbers.map((n) => new Option(n.className, n.label)));
    classes.selectedIndex = Math.max(0, numbers.findIndex((n) => String(n.label) === earlier));
    classes.parentElement.hidden = !numbers[0].className;
    showChosen();
  }
  for (const quantity of new Set(data.numbers.map((number) => number.quantity))) {
    quantities.add(new Option(quantity, quantity));
  }
  quantities.addEventListener("change", offerClasses);
  classes.addEventListener("change", showChosen);
  offerClasses();
}

if (byId("data")) start(JSON.parse(byId("data").textContent));
