// Shows the stored frame for the chosen model and detuning. slider.py explains the data.
for (const root of document.querySelectorAll(".qx-static:not([data-ready])")) {
  const sweeps = JSON.parse(root.querySelector("script[type='application/json']").textContent);
  const slider = root.querySelector("[type=range]");
  const frame = root.querySelector(".qx-frame");
  const sweep = () => sweeps[root.querySelector("[type=radio]:checked").value];

  // Sweeps over the same detunings share the slider's position, and others keep their own.
  const positions = new Map();
  let stops = sweep().labels.join();

  const draw = () => {
    const { shared, own, labels, first } = sweep();
    if (labels.join() !== stops) {
      positions.set(stops, slider.value);
      stops = labels.join();
      slider.max = labels.length - 1;
      slider.value = positions.get(stops) ?? first;
    }
    const pieces = own[slider.value].split("\t");
    frame.innerHTML = shared.map((text, index) => text + (pieces[index] ?? "")).join("");
    root.querySelector("output").textContent = labels[slider.value];
    const numbers = [...frame.querySelectorAll(".qx-numbers b")].map(
      (value) => `${value.dataset.qx} ${value.textContent}`,
    );
    slider.setAttribute("aria-valuetext", [labels[slider.value], ...numbers].join(", "));
  };

  const follow = (event) => {
    const chart = frame.querySelector(".qx-curves > svg").getBoundingClientRect();
    const place = (event.clientX - chart.left) / chart.width;
    const distances = sweep().places.map((other) => Math.abs(other - place));
    slider.value = distances.indexOf(Math.min(...distances));
    draw();
  };

  // The frame holds the pointer, because the chart under it is replaced at every step.
  // A finger may be about to scroll the page, so it counts only once it moves sideways or lifts.
  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.target.closest(".qx-curves > svg")) return;
    frame.setPointerCapture(event.pointerId);
    if (event.pointerType === "mouse") follow(event);
  });
  frame.addEventListener("pointermove", (event) => {
    const sideways = Math.abs(event.movementX) > Math.abs(event.movementY);
    if (frame.hasPointerCapture(event.pointerId) && sideways) follow(event);
  });
  frame.addEventListener("pointerup", (event) => {
    if (frame.hasPointerCapture(event.pointerId)) follow(event);
  });
  root.addEventListener("input", draw);
  root.querySelector("form").addEventListener("submit", (event) => event.preventDefault());
  for (const input of root.querySelectorAll("input")) input.disabled = false;
  root.dataset.ready = "";
  draw();
}
