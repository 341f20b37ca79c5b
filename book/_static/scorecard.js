// The scorecard's filter. Its choice stands in the address, so that a link can carry it.
document.addEventListener("DOMContentLoaded", () => {
  const filter = document.querySelector(".verdict-filter");
  if (!filter) return;
  const [select, status] = [filter.querySelector("select"), filter.querySelector("output")];
  const sections = [...document.querySelectorAll("article section section")];
  const rows = [...document.querySelectorAll("article section section tr:has(.verdict)")];

  function apply() {
    const verdict = select.value;
    rows.forEach((row) => (row.hidden = Boolean(verdict) && !row.querySelector(`.verdict.${verdict}`)));
    const shown = rows.filter((row) => !row.hidden);
    sections.forEach((x) => (x.hidden = Boolean(verdict) && !shown.some((row) => x.contains(row))));
    status.value = verdict ? `${shown.length} ${shown.length === 1 ? "claim is" : "claims are"} ${verdict}.` : "";
  }

  function choose() {
    const address = new URL(location);
    if (select.value) address.searchParams.set("verdict", select.value);
    else address.searchParams.delete("verdict");
    history.replaceState(null, "", address);
    apply();
  }

  // A link from the contents must still land, though the filter hides its section.
  addEventListener("hashchange", () => {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target?.closest("section[hidden]")) return;
    select.value = "";
    choose();
    target.scrollIntoView();
  });

  const asked = new URLSearchParams(location.search).get("verdict");
  select.value = [...select.options].some((option) => option.value === asked) ? asked : "";
  select.addEventListener("change", choose);
  filter.hidden = false;
  apply();
});
