// Conveniences only: every page works without this script.
"use strict";

/**
 * Copies an element's text. Browsers offer the clipboard only under HTTPS or on localhost,
 * so elsewhere the text is left selected.
 * @param {HTMLElement} source
 * @returns {Promise<string>} what the button should say
 */
async function copy(source) {
  try {
    await navigator.clipboard.writeText(source.textContent ?? "");
    return "Copied";
  } catch {
    getSelection()?.selectAllChildren(source);
    return "Selected; press Ctrl+C";
  }
}

for (const button of /** @type {NodeListOf<HTMLButtonElement>} */ (document.querySelectorAll("button[data-copy]"))) {
  const source = /** @type {HTMLElement} */ (document.getElementById(button.dataset.copy ?? ""));
  button.hidden = false;
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    button.textContent = await copy(source);
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

/** @returns {NodeListOf<HTMLDetailsElement>} */
const openConfirmations = () => document.querySelectorAll("details.confirm[open]");

document.addEventListener("click", (event) => {
  for (const details of openConfirmations()) {
    details.open = details.contains(/** @type {Node} */ (event.target));
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  for (const details of openConfirmations()) {
    details.open = false;
    details.querySelector("summary")?.focus();
  }
});

// The menu is a popover only while its button shows.
addEventListener("resize", () => {
  const open = /** @type {HTMLElement | null} */ (document.querySelector("#menu:popover-open"));
  if (!document.querySelector(".menu-button")?.getClientRects().length) open?.hidePopover();
});

// The deciding statement of a long policy may be far down its box.
for (const listing of document.querySelectorAll(".listing")) {
  const marked = /** @type {HTMLElement | null} */ (listing.querySelector(".marked"));
  if (marked) listing.scrollTop = marked.offsetTop - listing.clientHeight / 4;
}

// Reloading would send the form again, and make a second of what the page shows.
const made = /** @type {HTMLElement | null} */ (document.querySelector("[data-reload]"));
if (made) history.replaceState(null, "", made.dataset.reload);
