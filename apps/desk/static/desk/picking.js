// Suggests securities in any box that has data-suggestions, through the browser's own <datalist>.
(() => {
  const PAUSE = 120; // milliseconds without a key before the server is asked
  let timer, lists = 0;

  async function suggest(box) {
    const typed = box.value;
    const answer = await fetch(`${box.dataset.suggestions}?q=${encodeURIComponent(typed)}`);
    if (!answer.ok || answer.redirected) return;
    const { securities } = await answer.json();
    if (box.value !== typed) return;
    box.list.replaceChildren(...securities.map(({ identifier, description }) => {
      const label = `${identifier} · ${description}`;
      // A browser hides an option that lacks what was typed, as one found by an alias or a former name does.
      const hasTyped = label.toLowerCase().includes(typed.toLowerCase());
      return new Option(hasTyped ? label : `${label} (found by “${typed}”)`, identifier);
    }));
  }

  document.addEventListener("input", ({ target: box }) => {
    if (!box.dataset?.suggestions) return;
    if (!box.list) {
      const list = Object.assign(document.createElement("datalist"), { id: `suggestions-${++lists}` });
      document.body.append(list);
      box.setAttribute("list", list.id);
    }
    clearTimeout(timer);
    timer = setTimeout(() => suggest(box).catch(() => box.list.replaceChildren()), PAUSE);
  });
})();
