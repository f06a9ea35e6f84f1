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
        document.getElementById("rulebook").replaceChildren(...page.getElementById("rulebook").childNodes);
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

  form.addEventListener("change", ({ target }) => ask("update", "redraws" in target.dataset));
  form.addEventListener("submit", (event) => {
    const { value, dataset } = event.submitter;
    isLeaving = !builder.classList.contains("scripted") || !("redraws" in dataset || value === "update");
    if (isLeaving) return;
    event.preventDefault();
    ask(value, true);
  });
  window.addEventListener("pageshow", () => { isLeaving = false; });
  builder.addEventListener("click", ({ target }) => {
    const place = target.closest("a[href^='#at:']")?.getAttribute("href").slice(1);
    document.getElementById(place)?.closest("details")?.setAttribute("open", "");
  });
})();
