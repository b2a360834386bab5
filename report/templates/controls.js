// The page is whole without this script. It adds search, sorting and the sliders, and writes only text.
"use strict";
const folded = (text) => text.normalize("NFKC").toLowerCase();
const counted = (number) => number.toLocaleString("en");
const collator = new Intl.Collator(undefined, { numeric: true });

function filled(pattern, row) {
  const line = pattern.cloneNode(true);
  for (const cell of line.querySelectorAll("[data-text]")) cell.textContent = row[cell.dataset.text];
  for (const bar of line.querySelectorAll("[data-style]")) bar.style.cssText = row[bar.dataset.style];
  line.querySelector("[data-text=outcome]").className = `verdict ${row.verdict}`;
  const link = line.querySelector("a");
  if (row.section) link.href = `#cohort-${row.section}`;
  else link.removeAttribute("href");
  return line;
}

function ordering(field, sign) {
  return (one, other) => {
    const [a, b] = [one[field], other[field]];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
  };
}

function setUpListing(listing) {
  const { fields, rows } = JSON.parse(listing.querySelector("script").textContent);
  const all = rows.map((values) => Object.fromEntries(fields.map((field, at) => [field, values[at]])));
  const [body, search, choice, status, more] = ["tbody", "input", "select", "[role=status]", ".more"].map(
    (selector) => listing.querySelector(selector));
  const pattern = body.rows[0], page = body.rows.length, searched = listing.dataset.search.split(" ");
  let sorted = all, most = page;

  function show() {
    const terms = folded(search.value).split(/\s+/).filter(Boolean);
    const matches = (row) => {
      row.words ??= folded(searched.map((field) => row[field]).join(" "));
      return terms.every((term) => row.words.includes(term));
    };
    const found = sorted.filter(
      (row) => (!choice.value || row.outcome === choice.value) && (!terms.length || matches(row)));
    body.replaceChildren(...found.slice(0, most).map((row) => filled(pattern, row)));
    const asked = [search.value.trim(), choice.value].filter(Boolean).map((text) => `“${text}”`).join(" and ");
    status.textContent = `Showing ${counted(body.rows.length)} of ${counted(found.length)}` +
      (asked ? ` that match ${asked}, out of ${counted(all.length)}.` : ".");
    more.hidden = found.length <= most;
  }

  const headings = listing.querySelectorAll("th[data-sort]");
  for (const heading of headings) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const before = heading.getAttribute("aria-sort");
      const down = before ? before === "ascending" : "down" in heading.dataset;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", down ? "descending" : "ascending");
      sorted = [...all].sort(ordering(heading.dataset.sort, down ? -1 : 1));
      show();
    });
  }
  for (const control of [search, choice]) control.addEventListener("input", () => { most = page; show(); });
  more.addEventListener("click", () => { most *= 2; show(); });
  show();
}

function setUpSlider(part) {
  const slider = part.querySelector("input"), rows = [...part.querySelector("tbody").rows];
  function show() {
    rows.forEach((row, at) => row.classList.toggle("off", at !== slider.valueAsNumber));
    slider.setAttribute("aria-valuetext", rows[slider.valueAsNumber].cells[0].textContent);
  }
  slider.addEventListener("input", show);
  show();
}

document.documentElement.classList.add("scripted");
document.querySelectorAll(".listing").forEach(setUpListing);
document.querySelectorAll(".what-if").forEach(setUpSlider);
