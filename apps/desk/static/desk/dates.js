// Keeps each date on one line. A browser would break one at its hyphens, and no style can forbid only that.
document.addEventListener("DOMContentLoaded", () => {
  const DATE = /(\d{4}-\d\d-\d\d)/;
  const wrapped = (...parts) => {
    const span = document.createElement("span");
    span.append(...parts);
    return span;
  };
  const texts = document.createTreeWalker(document.getElementById("content") ?? document.body, NodeFilter.SHOW_TEXT);
  const found = [];
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (DATE.test(data) && !parentElement.closest("script, style, textarea, select, pre, .short")) found.push(texts.currentNode);
  }
  for (const text of found) {
    const parts = text.data.split(DATE).map((part, n) => (n % 2 ? Object.assign(wrapped(part), { className: "desk-date" }) : part));
    text.replaceWith(wrapped(...parts));
  }
});
