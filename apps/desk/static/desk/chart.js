// Draws an index's levels with the Chart.js that Unfold bundles. The tooltip shows the level's text, never a float.
document.addEventListener("DOMContentLoaded", () => {
  const points = JSON.parse(document.getElementById("level-points").textContent);
  const style = getComputedStyle(document.documentElement);
  const text = { color: style.getPropertyValue("--color-base-500") };
  new Chart(document.getElementById("level-chart"), {
    type: "line",
    data: {
      labels: points.map(([day]) => day),
      datasets: [{
        data: points.map(([, level]) => Number(level)),
        borderColor: style.getPropertyValue("--color-primary-500"),
        borderWidth: 1.5,
        pointRadius: points.length < 3 ? 3 : 0,
      }],
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      plugins: {
        legend: { display: false },
        tooltip: { displayColors: false, callbacks: { label: (item) => points[item.dataIndex][1] } },
      },
      scales: {
        x: { grid: { display: false }, ticks: { ...text, maxRotation: 0, maxTicksLimit: 8 } },
        y: { grid: { color: "rgba(128, 128, 128, 0.15)" }, ticks: text },
      },
    },
  });
});
