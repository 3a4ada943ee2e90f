// The town look-up, and the outlines of the maps.
(() => {
  "use strict";
  const towns = JSON.parse(document.getElementById("towns").textContent);
  const search = document.getElementById("town");
  const matches = document.getElementById("matches");
  const MOST_MATCHES = 6;

  function title(town) {
    const [name, code] = [towns.names[town], towns.codes[town]];
    return name === code ? code : `${name} (${code})`;
  }

  function figure(name, town, coverage = 0) {
    const { values, across, decimals, percent, signed } = towns.lines[name];
    const value = values[(town * across + coverage) % values.length];
    if (value === null) return "–";
    if (decimals === undefined) return value;
    const [whole, fraction] = (Math.abs(value) / 10 ** decimals).toFixed(decimals).split(".");
    const sign = value < 0 ? "−" : signed && value > 0 ? "+" : "";
    return sign + whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "") + (percent ? "%" : "");
  }

  function show(town) {
    const county = towns.counties[town];
    document.getElementById("town-name").textContent = title(town) + (county ? `, ${county}` : "");
    for (const row of document.querySelectorAll("#lookup [data-line]")) {
      row.querySelectorAll(".number").forEach((cell, coverage) => {
        cell.textContent = figure(row.dataset.line, town, coverage);
      });
    }
  }

  // Liege finds Liège. A code comes before a name, and a whole name before a part of one.
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  let keys;

  function find(text) {
    keys ??= towns.codes.map((code, town) => [fold(code), fold(towns.names[town]), fold(title(town))]);
    const ranks = keys.map(([code, name, both]) =>
      [code === text, name === text, both.startsWith(text), both.includes(text)].indexOf(true));
    return [...ranks.keys()].filter((town) => ranks[town] >= 0).sort((a, b) => ranks[a] - ranks[b]);
  }

  function button(town) {
    return Object.assign(document.createElement("button"), { textContent: title(town), onclick: () => show(town) });
  }

  search.addEventListener("input", () => {
    const text = fold(search.value);
    const found = text ? find(text) : [];
    matches.replaceChildren(...found.slice(0, MOST_MATCHES).map(button));
    if (found.length > MOST_MATCHES) matches.append(`and ${found.length - MOST_MATCHES} more`);
    if (found.length) show(found[0]);
    else if (text) matches.append("No town matches.");
  });
  show(towns.first);

  function outline(town) {
    const { x, y, outlines, radius } = towns.atlas;
    const corners = radius < 6 ? 4 : 12; // a speck need not be round
    const corner = (_, step) => {
      const angle = (2 * Math.PI * step) / corners;
      return `${(x[town] + radius * Math.cos(angle)).toFixed(1)},${(y[town] + radius * Math.sin(angle)).toFixed(1)}`;
    };
    return outlines[town] || `M${Array.from({ length: corners }, corner).join("L")}Z`;
  }

  function tip(_, town) {
    const name = title(town).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    return `<b>${name}</b><br>Index ${figure("final_index", town)}, territory ${figure("territory", town)}`;
  }

  document.addEventListener("figure", ({ detail: { data, layout } }) => {
    const places = data.at(-1);
    if (places?.meta !== "towns") return;
    Object.assign(places, { x: towns.atlas.x, y: towns.atlas.y, hovertext: towns.codes.map(tip) });
    layout.shapes.forEach((shape, colour) => (shape.path = data[colour].meta.map(outline).join("")));
  });

  document.addEventListener("pick", ({ detail: point }) => {
    if (point.data.meta !== "towns") return;
    search.value = "";
    matches.replaceChildren();
    show(point.pointIndex);
    document.getElementById("lookup").scrollIntoView();
  });
})();
