// Typesets a formula when it nears the screen, and all of them for print.
// MathJax's own ui/lazy parses every formula above a link's target, and leaves a screen reader
// nothing for one that waits. Here that is still its TeX.
"use strict";
(() => {
  if (!window.MathJax) return; // Sphinx loads it only where there is mathematics
  const AHEAD = "50% 0px"; // of a screen: enough that scrolling does not show TeX
  // Each is typeset whole: a table's columns then move once, and a hidden outcome is ready to show.
  const WHOLES = "table, .explorer";
  const waiting = new Map(); // the formulas of each block that is watched

  function take(blocks) {
    const formulas = blocks.flatMap((block) => waiting.get(block) ?? []);
    for (const block of blocks) {
      waiting.delete(block);
      observer.unobserve(block);
    }
    return formulas;
  }

  // MathJax may stop to load a TeX package, and must not be given more until it has done.
  function typeset(blocks) {
    const { startup } = MathJax;
    const work = () => {
      const formulas = take(blocks);
      return formulas.length && MathJax.typesetPromise(formulas).catch(reportError);
    };
    return (startup.promise = startup.promise.then(work));
  }

  // The first screen comes first. Laying out the later sections and solving the explorers would
  // double its time, so they wait until it is drawn, or until the reader acts.
  const PAUSE = 300; // ms after it is typeset, in which its fonts arrive
  const LATEST = 3000; // ms, in case MathJax never comes
  const root = document.documentElement;
  const isAtTop = !location.hash && performance.getEntriesByType("navigation")[0]?.type === "navigate";
  let release;
  window.firstScreen = new Promise((resolve) => {
    release = () => (root.classList.remove("opening"), resolve());
  });
  root.classList.toggle("opening", isAtTop);
  for (const act of ["pointerdown", "keydown", "wheel", "hashchange", "beforeprint"]) {
    addEventListener(act, release, { capture: true, passive: true });
  }
  setTimeout(release, LATEST);

  const observer = new IntersectionObserver(
    async (entries) => {
      await typeset(entries.filter((x) => x.isIntersecting).map((x) => x.target));
      setTimeout(release, PAUSE);
    },
    { rootMargin: AHEAD },
  );

  MathJax.startup = { typeset: false };
  window.typesetAll = () => typeset([...waiting.keys()]);
  document.addEventListener("DOMContentLoaded", () => {
    for (const formula of document.querySelectorAll(".math")) {
      formula.classList.add("nohighlight"); // or Sphinx would mark a search's words inside the TeX
      const block = formula.closest(WHOLES) ?? formula;
      waiting.set(block, [...(waiting.get(block) ?? []), formula]);
      observer.observe(block);
    }
  });
  // A browser prints as soon as this returns.
  addEventListener("beforeprint", () => MathJax.typeset(take([...waiting.keys()])));
})();
