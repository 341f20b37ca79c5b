// Holds a link's target in place while formulas, pictures and panels change the page's height,
// until the reader acts. Safari anchors nothing, and others may anchor to the line above.
"use strict";
document.addEventListener("DOMContentLoaded", () => {
  const root = document.documentElement;
  let target, landed;
  const place = () => ({ scrolled: scrollY, top: target.getBoundingClientRect().top });

  function land() {
    if (!target) return;
    target.scrollIntoView();
    landed = place();
  }

  function hold(element) {
    target = element;
    root.style.overflowAnchor = target ? "none" : ""; // so that any other scrolling is the reader's
    for (let fold = target; (fold = fold?.parentElement.closest("details")); ) fold.open = true;
    land();
  }

  const follow = () => hold(named());
  function named() {
    try {
      return document.querySelector(`article #${CSS.escape(decodeURIComponent(location.hash.slice(1)))}`);
    } catch {} // no fragment, or a malformed one
  }

  new ResizeObserver(land).observe(document.body);
  addEventListener("hashchange", follow);
  for (const act of ["pointerdown", "keydown", "wheel"]) addEventListener(act, () => hold(), { passive: true });
  addEventListener("scroll", () => {
    const now = target && place();
    if (now && now.scrolled !== landed.scrolled && Math.abs(now.top - landed.top) > 1) hold();
  });
  // After a reload or Back, the browser returns to where the reader was.
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") follow();
});
