// Lies over a timeline. It tells about the bar under the pointer, and hides what has not yet happened.
const NEAR = 4; // pixels, as a message's bar can be too thin to hit

function shape(tag, parent, className) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  made.setAttribute("class", className);
  return made;
}

function place(made, attributes) {
  made.style.display = attributes ? "" : "none";
  for (const [name, value] of Object.entries(attributes ?? {})) made.setAttribute(name, value);
}

function render({ model, el }) {
  const svg = shape("svg", el, "");
  const [future, now] = [shape("rect", svg, "future"), shape("line", svg, "now")];
  const [arrow, tip] = [shape("line", svg, "arrow"), shape("circle", svg, "tip")];
  const outline = shape("rect", svg, "inspected");
  const words = el.appendChild(Object.assign(document.createElement("div"), { role: "status" }));
  words.className = "blockpar-inspector mathjax_ignore tex2jax_ignore";
  el.classList.add("blockpar-overlay");
  Object.assign(el, { tabIndex: 0, role: "application" });
  el.ariaLabel = "Timeline. The arrow keys go from bar to bar.";
  const [width, height] = model.get("size");
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);

  let [lane, index] = [0, -1];
  function inspect(newLane, newIndex) {
    [lane, index] = [newLane, newIndex];
    const { lanes, bars } = model.get("scene");
    const bar = bars?.[lane]?.[index];
    const [top, bottom] = lanes?.[lane] ?? [];
    words.textContent = bar?.[2] ?? "";
    place(outline, bar && { x: bar[0] - 1, width: bar[1] - bar[0] + 2, y: top, height: bottom - top });
  }

  // The bar of a lane that is nearest to x, and how far away it is.
  function nearest(bars, x) {
    const gaps = bars.map(([left, right]) => Math.max(left - x, x - right, 0));
    const gap = Math.min(...gaps);
    return [gaps.indexOf(gap), gap];
  }

  el.onpointermove = el.onpointerdown = (event) => {
    const { lanes = [], bars } = model.get("scene");
    const frame = svg.getBoundingClientRect();
    const x = ((event.clientX - frame.left) * width) / frame.width;
    const y = ((event.clientY - frame.top) * height) / frame.height;
    const [under, away] = nearest(lanes, y);
    const [bar, gap] = away <= NEAR ? nearest(bars[under], x) : [];
    gap <= NEAR ? inspect(under, bar) : inspect(0, -1);
  };
  el.onpointerleave = el.onblur = () => inspect(0, -1);
  el.onkeydown = (event) => {
    const { bars } = model.get("scene");
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!bars || !(across || down)) return;
    event.preventDefault();
    event.stopPropagation();
    if (across) inspect(lane, Math.max(Math.min(index + across, bars[lane].length - 1), 0));
    else if (bars[lane + down])
      inspect(lane + down, nearest(bars[lane + down], bars[lane][index]?.[0] ?? 0)[0]);
  };

  function play() {
    const { x, box = [], message } = model.get("moment");
    const [, top, right, bottom] = box;
    place(future, x && { x, y: top, width: right - x + 1, height: bottom - top });
    place(now, x && { x1: x, x2: x, y1: top, y2: bottom });
    place(arrow, message && { x1: message[0], y1: message[1], x2: message[2], y2: message[3] });
    place(tip, message && { cx: message[2], cy: message[3], r: 4 });
  }
  model.on("change:moment", play);
  model.on("change:scene", () => inspect(0, -1));
  play();
  inspect(0, -1);
}

export default { render };
