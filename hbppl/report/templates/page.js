"use strict";
// What is folded away on the screen is unfolded on paper.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = false;
});
document.querySelector('a[href="#appendix"]')?.addEventListener("click", () => {
  document.getElementById("appendix").open = true;
});
