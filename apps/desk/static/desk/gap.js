// Draws two calculators' levels and their difference. A tooltip shows each figure's own text, never a float.
document.addEventListener("DOMContentLoaded", () => {
  const days = JSON.parse(document.getElementById("gap-points").textContent);
  const style = getComputedStyle(document.documentElement);
  const ticks = { color: style.getPropertyValue("--color-base-500") };
  const column = (n) => days.map((day) => (day[n] ? Number(day[n].replaceAll(",", "")) : null));
  const line = { type: "line", pointRadius: days.length === 1 ? 3 : 0, borderWidth: 1.5 };
  new Chart(document.getElementById("gap-chart"), {
    data: {
      labels: days.map(([day]) => day),
      datasets: [
        { ...line, label: "Ours", data: column(1), borderColor: style.getPropertyValue("--color-primary-500") },
        { ...line, label: "Theirs", data: column(2), borderWidth: 4, borderColor: "rgba(8, 145, 178, 0.35)" },
        { type: "bar", label: "Basis points", data: column(3), yAxisID: "gap", backgroundColor: "rgba(220, 38, 38, 0.45)" },
      ],
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      plugins: {
        legend: { labels: ticks },
        tooltip: { callbacks: { label: ({ dataset, datasetIndex, dataIndex }) => `${dataset.label} ${days[dataIndex][datasetIndex + 1]}` } },
      },
      scales: {
        x: { grid: { display: false }, ticks: { ...ticks, maxRotation: 0, autoSkipPadding: 24, maxTicksLimit: 8 } },
        y: { beginAtZero: false, grid: { color: "rgba(128, 128, 128, 0.15)" }, ticks },
        gap: { position: "right", grid: { display: false }, ticks },
      },
    },
  });
});
