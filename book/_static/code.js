// One switch in the page's header, which folds or unfolds all code. Folding lasts across pages.
document.addEventListener("DOMContentLoaded", () => {
  const header = document.querySelector(".article-header-buttons");
  if (!header || !document.querySelector("div.cell_input")) return;
  const KEY = "thresholds-code-folded";
  const button = Object.assign(document.createElement("button"), { type: "button", className: "code-switch" });

  // The text speaks of the chapter's parameters, so their values stay in sight.
  function values(input) {
    const lines = input.querySelector("pre").textContent.replace(/ +# .*/g, "").trim().split("\n");
    const line = Object.assign(document.createElement("p"), { className: "values" });
    line.append("The chapter's parameters: ");
    lines.forEach((text) => line.append(Object.assign(document.createElement("code"), { textContent: text }), " "));
    return line;
  }

  function foldable(input) {
    const fold = Object.assign(document.createElement("details"), { className: "admonition hide above-input" });
    fold.innerHTML = `<summary><p class="collapsed admonition-title">Show code</p>
      <p class="expanded admonition-title">Hide code</p></summary>`;
    input.replaceWith(fold);
    fold.append(input);
    if (input.closest(".tag_parameters")) fold.after(values(input));
  }

  function set(folded) {
    if (folded) document.querySelectorAll("div.cell > div.cell_input").forEach(foldable);
    document.querySelectorAll("div.cell > details.hide").forEach((fold) => (fold.open = !folded));
    button.textContent = folded ? "Unfold all code" : "Fold all code";
    button.onclick = () => set(!folded);
    try {
      localStorage.setItem(KEY, folded);
    } catch {} // storage may be forbidden, and then the choice lasts for this page
  }

  button.textContent = "Fold all code";
  button.onclick = () => set(true);
  header.prepend(button);
  try {
    if (localStorage.getItem(KEY) === "true") set(true);
  } catch {}
});

// The theme lets the keyboard reach code that scrolls sideways, but measures it only on a resize.
addEventListener("toggle", () => dispatchEvent(new Event("resize")), { capture: true });
