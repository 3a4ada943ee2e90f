"use strict";

// Each chart is followed by its figure, as JSON.
function draw(chart) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  layout.font.family = getComputedStyle(chart).fontFamily;
  chart.dispatchEvent(new CustomEvent("figure", { bubbles: true, detail: { data, layout } })); // a map adds its outlines
  Plotly.newPlot(chart, data, layout, { displayModeBar: false, showTips: false });
  chart.on("plotly_click", ({ points }) => {
    chart.dispatchEvent(new CustomEvent("pick", { bubbles: true, detail: points[0] }));
  });
}

// One chart at a time, so that the page can be read meanwhile; but all of them before it is printed.
const waiting = [...document.querySelectorAll(".chart")];

function drawNext() {
  if (!waiting.length) return document.body.classList.add("drawn");
  setTimeout(drawNext);
  draw(waiting.shift());
}

addEventListener("beforeprint", () => waiting.splice(0).forEach(draw));
drawNext();
