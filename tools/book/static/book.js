// Make each explorer's controls choose among its frames, which are fetched only when wanted.
"use strict";

function animate(explorer) {
  const frames = explorer.dataset.frames.split(" ");
  const image = explorer.querySelector("img");
  const trouble = explorer.querySelector(".trouble");
  const controls = [...explorer.querySelectorAll(".control")];
  const readouts = controls.map((control) => JSON.parse(control.dataset.readouts));
  const fetched = new Map();
  let busy = false;

  const setting = () => controls.map((control) => Number(control.querySelector("[type=range], :checked").value));

  // Frames are listed with the last control varying fastest.
  const addressOf = (positions) =>
    `${explorer.dataset.folder}/${frames[positions.reduce((at, position, k) => at * readouts[k].length + position, 0)]}`;

  function load(address) {
    if (!fetched.has(address)) {
      const arrival = new Promise((resolve) => {
        const picture = new Image();
        picture.onload = () => resolve(picture);
        picture.onerror = () => {
          fetched.delete(address); // so that it is tried again
          resolve(null);
        };
        picture.src = address;
      });
      fetched.set(address, arrival);
    }
    return fetched.get(address);
  }

  // Wait for one frame at a time, so that on a slow line a drag skips frames and never queues them.
  async function show() {
    if (busy) return;
    busy = true;
    let address;
    while (address !== addressOf(setting())) {
      address = addressOf(setting());
      const arrived = await load(address);
      if (arrived) image.src = address;
      trouble.textContent = arrived ? "" : "The picture for this setting could not be loaded.";
    }
    busy = false;
  }

  function loadNeighbours(k) {
    for (const step of [1, -1, 2, -2]) {
      const positions = setting();
      positions[k] += step;
      if (positions[k] in readouts[k]) load(addressOf(positions));
    }
  }

  function refresh() {
    setting().forEach((position, k) => {
      const slider = controls[k].querySelector("[type=range]");
      if (!slider) return;
      slider.setAttribute("aria-valuetext", readouts[k][position]);
      controls[k].querySelector(".readout").textContent = readouts[k][position];
    });
    show();
  }

  controls.forEach((control, k) =>
    control.addEventListener("input", () => {
      refresh();
      if (!fetched.has(addressOf(setting()))) return; // the line is already behind
      loadNeighbours(k);
    }),
  );
  explorer.addEventListener("submit", (event) => event.preventDefault());
  if (addressOf(setting()) !== image.getAttribute("src")) refresh(); // moved before this script arrived
}

// What scrolls sideways must be within reach of the keyboard.
const SCROLLERS = "article :is(.math, mjx-container, pre, .output, .pst-scrollable-table-container)";
function markScrollers() {
  for (const box of document.querySelectorAll(SCROLLERS)) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
  }
}

document.querySelectorAll(".explorer").forEach(animate);
// The theme leaves the button that unfolds a section of the contents without a name.
document.querySelectorAll("nav summary").forEach((button) => button.setAttribute("aria-label", "Pages of this section"));
new ResizeObserver(markScrollers).observe(document.querySelector("article") ?? document.body);
