// Holds a link's target in place while formulas, pictures and panels change the page's height,
// until the reader acts. Safari anchors nothing, and others may anchor to the line above.
"use strict";
document.addEventListener("DOMContentLoaded", () => {
  const KEY = `thresholds-place ${location.pathname}`;
  const blocks = [...document.querySelectorAll("article section > :not(section)")];
  const topOf = (element) => element.getBoundingClientRect().top;
  let target, height, landed, isRestoring;

  function land() {
    if (!target) return;
    if (height === undefined) target.scrollIntoView();
    else scrollBy(0, topOf(target) - height);
    landed = { scrolled: scrollY, top: topOf(target) };
  }

  // At a given height on the screen, or where a link would put it. With no element, let go.
  function hold(element, at) {
    [target, height] = [element, at];
    document.documentElement.style.overflowAnchor = target ? "none" : ""; // so that any scrolling is the reader's
    for (let fold = target; (fold = fold?.parentElement.closest("details")); ) fold.open = true;
    land();
  }

  function follow() {
    try {
      hold(document.querySelector(`article #${CSS.escape(decodeURIComponent(location.hash.slice(1)))}`));
    } catch {
      hold(); // no fragment, or a malformed one
    }
  }

  // After a reload or Back, the browser counts pixels from the top, through formulas that are TeX again.
  function restore() {
    try {
      const [k, at] = JSON.parse(sessionStorage.getItem(KEY));
      hold(blocks[k], at);
    } catch {} // nothing was kept
    isRestoring = true; // the browser goes on trying until the page has loaded
    addEventListener("load", () => requestAnimationFrame(() => (land(), (isRestoring = false))));
  }

  addEventListener("pagehide", () => {
    const k = scrollY ? blocks.findIndex((x) => x.getBoundingClientRect().bottom > 0) : -1;
    try {
      sessionStorage.setItem(KEY, JSON.stringify([k, blocks[k] && topOf(blocks[k])]));
    } catch {} // storage may be forbidden
  });
  addEventListener("scroll", () => {
    if (!target || scrollY === landed.scrolled || Math.abs(topOf(target) - landed.top) <= 1) return;
    if (isRestoring) land();
    else hold();
  });
  for (const act of ["pointerdown", "keydown", "wheel"]) addEventListener(act, () => hold(), { passive: true });
  addEventListener("hashchange", follow);
  new ResizeObserver(land).observe(document.body);
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") follow();
  else restore();
});
