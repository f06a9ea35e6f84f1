// The builder works without this. With it, the server's next form and rulebook replace these in place, as things change.
(() => {
  const builder = document.querySelector(".builder");
  const form = document.getElementById("builder");
  const typed = () => new URLSearchParams(new FormData(form));
  let waiting = [], isBusy = false, isLeaving = false;
  builder.classList.add("scripted");

  async function fetched(button) {
    const body = typed();
    body.set("do", button);
    body.set("redraw", "1");
    const response = await fetch(form.getAttribute("action"), { method: "POST", body });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("builder")) throw new Error(`the server answered ${response.status}`);
    return page;
  }

  function replaceForm(page) {
    const focused = document.activeElement, { id, selectionStart, selectionEnd } = focused;
    const wasInside = form.contains(focused);
    const open = new Map([...form.querySelectorAll("details")].map((each) => [each.dataset.section, each.open]));
    form.replaceChildren(...page.getElementById("builder").childNodes);
    for (const each of form.querySelectorAll("details")) each.open = open.get(each.dataset.section) ?? each.open;
    const again = wasInside && document.getElementById(id);
    if (again) again.focus({ preventScroll: true });
    if (again && selectionStart != null) again.setSelectionRange(selectionStart, selectionEnd);
  }

  // It scrolls to the first clause that has changed.
  function replaceRulebook(page) {
    const rulebook = document.getElementById("rulebook"), clauses = () => [...rulebook.querySelectorAll("dd")];
    const before = new Set(clauses().map((each) => each.textContent));
    rulebook.replaceChildren(...page.getElementById("rulebook").childNodes);
    const changed = before.size && clauses().find((each) => !before.has(each.textContent));
    if (changed) rulebook.scrollTop += changed.getBoundingClientRect().top - rulebook.getBoundingClientRect().top - 120;
  }

  // One request at a time. An answer to a form that has been typed in since is dropped, and the request is made again.
  async function work() {
    isBusy = true;
    form.setAttribute("aria-busy", "true");
    try {
      while (waiting.length && !isLeaving) {
        const { button, redraws } = waiting[0], sent = String(typed());
        const page = await fetched(button);
        if (isLeaving || String(typed()) !== sent) continue;
        waiting.shift();
        if (redraws) replaceForm(page);
        // A button that was pressed meanwhile names its rule by a place that may have changed.
        if (button !== "update") waiting = [];
        replaceRulebook(page);
      }
    } catch {
      waiting = [];
      builder.classList.remove("scripted"); // what was typed stays, and the buttons post the form as they would unaided
    }
    isBusy = false;
    form.removeAttribute("aria-busy");
  }

  function ask(button, redraws) {
    if (!builder.classList.contains("scripted")) return;
    if (redraws || !waiting.length) waiting.push({ button, redraws });
    if (!isBusy) work();
  }

  form.addEventListener("input", ({ target }) => {
    form.dataset.unsaved = "";
    target.removeAttribute("aria-invalid");
    for (const error of target.closest(".desk-field")?.querySelectorAll(".desk-error") ?? []) error.remove();
  });
  form.addEventListener("change", ({ target }) => ask("update", "redraws" in target.dataset));
  form.addEventListener("submit", (event) => {
    const { value, dataset } = event.submitter;
    isLeaving = !builder.classList.contains("scripted") || !("redraws" in dataset || value === "update");
    if (isLeaving) return;
    event.preventDefault();
    form.dataset.unsaved = "";
    ask(value, true);
  });
  window.addEventListener("beforeunload", (event) => {
    if ("unsaved" in form.dataset && !isLeaving) event.preventDefault();
  });
  window.addEventListener("pageshow", () => { isLeaving = false; });
  builder.addEventListener("click", ({ target }) => {
    const place = target.closest("a[href^='#at:']")?.getAttribute("href").slice(1);
    document.getElementById(place)?.closest("details")?.setAttribute("open", "");
  });
})();
