// Draws levels with the Chart.js that Unfold bundles. A tooltip shows the level's own text, never a float.
document.addEventListener("DOMContentLoaded", () => {
  const { lines, marks, live, takeover, intraday } = JSON.parse(document.getElementById("level-points").textContent);
  const canvas = document.getElementById("level-chart");
  const style = getComputedStyle(document.documentElement);
  const grey = "#7c8493"; // legible on a light page and on a dark one
  const colours = [style.getPropertyValue("--color-primary-500"), "#0891b2", "#d97706", "#16a34a", "#64748b"];
  const series = Object.entries(lines).map(([name, points]) => ({ name, levels: new Map(points) }));
  const all = [...series[0].levels.keys()];
  const marked = (kind) => new Set(marks.filter((mark) => mark[1] === kind).map(([day]) => day));
  const rebalances = marked("rebalance"), restated = marked("restated"), actions = marked("action");
  const shades = { "taken over": "rgba(14, 165, 233, 0.16)", "back-tested": "rgba(128, 128, 128, 0.14)" }; // as in desk.css
  const kindOf = (day) => {
    if (intraday) return "";
    if (takeover && day <= takeover) return "taken over";
    return live && day < live ? "back-tested" : "";
  };
  let shown = all, drag = null;

  const backdrop = {
    id: "backdrop",
    beforeDatasetsDraw({ ctx, chartArea: area, scales: { x } }) {
      ctx.save();
      for (const [kind, shade] of Object.entries(shades)) {
        const first = shown.findIndex((day) => kindOf(day) === kind), last = shown.findLastIndex((day) => kindOf(day) === kind);
        if (first < 0) continue;
        const between = (n) => (x.getPixelForValue(n - 1) + x.getPixelForValue(n)) / 2;
        const left = first === 0 ? area.left : between(first), right = last === shown.length - 1 ? area.right : between(last + 1);
        ctx.fillStyle = shade;
        ctx.fillRect(left, area.top, right - left, area.height);
      }
      ctx.fillStyle = shades["back-tested"];
      if (drag) ctx.fillRect(drag.from, area.top, drag.to - drag.from, area.height);
      ctx.fillStyle = grey;
      shown.forEach((day, n) => (rebalances.has(day) || actions.has(day)) && ctx.fillRect(x.getPixelForValue(n), area.bottom - 8, 1, 8));
      ctx.restore();
    },
  };

  const chart = new Chart(canvas, {
    type: "line",
    plugins: [backdrop],
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      plugins: {
        legend: { display: series.length > 1, labels: { color: grey, boxHeight: 1 } },
        tooltip: {
          callbacks: {
            label: ({ datasetIndex, label }) => `${series[datasetIndex].name} ${series[datasetIndex].levels.get(label)}`,
            footer: ([{ label }]) => [
              kindOf(label), rebalances.has(label) && "rebalance", actions.has(label) && "corporate action",
              restated.has(label) && "restated",
            ].filter(Boolean).join(", "),
          },
        },
      },
      scales: {
        x: { grid: { display: false }, ticks: { color: grey, maxRotation: 0, autoSkipPadding: 24, maxTicksLimit: 8 } },
        y: { grid: { color: "rgba(128, 128, 128, 0.15)" }, ticks: { color: grey } },
      },
    },
  });

  function show(days) {
    shown = days;
    chart.data.labels = days;
    chart.data.datasets = series.map(({ name, levels }, n) => {
      const first = days.find((day) => levels.has(day));
      const scale = first ? series[0].levels.get(first) / levels.get(first) : 1;
      return {
        label: name,
        data: days.map((day) => (levels.has(day) ? levels.get(day) * scale : null)),
        spanGaps: true,
        borderColor: colours[n],
        borderWidth: n ? 1 : 1.75,
        pointBackgroundColor: "#dc2626",
        pointBorderWidth: 0,
        pointRadius: days.map((day) => ((n === 0 && restated.has(day)) || days.length === 1 ? 3 : 0)),
      };
    });
    chart.update();
  }

  document.getElementById("level-ranges").addEventListener("click", ({ target }) => {
    const days = target.dataset.days;
    if (days === undefined) return;
    show(days ? all.filter((day) => Date.parse(day) >= Date.parse(all.at(-1)) - days * 86400000) : all);
  });
  canvas.addEventListener("pointerdown", ({ offsetX }) => { drag = { from: offsetX, to: offsetX }; });
  canvas.addEventListener("pointermove", ({ offsetX }) => { if (drag) { drag.to = offsetX; chart.draw(); } });
  window.addEventListener("pointerup", () => {
    if (!drag) return;
    const [from, to] = [drag.from, drag.to].map((pixel) => Math.max(chart.scales.x.getValueForPixel(pixel), 0)).sort((a, b) => a - b);
    drag = null;
    show(Math.min(to, shown.length - 1) - from > 1 ? shown.slice(from, to + 1) : shown);
  });
  show(all);
});
